"""The test sets that others publish on. Any change to one's problems needs a new version."""

import stochbench as sb

BBOB_NOISY = sb.Suite(
    "bbob-noisy",
    [
        f"bbob-noisy:function={n},dim={dim},shift=true"
        for dim in (2, 5, 10)
        for n in range(101, 131)
    ],
    version=1,
    summary="COCO's 30 noisy functions in 2, 5 and 10 variables, with an instance for each seed.",
)
MORE_WILD = sb.Suite(
    "more-wild",
    [f"more-wild:problem={n}" for n in range(1, 54)],
    version=1,
    summary="Moré and Wild's 53 sums of squares. They are formulas, so add --noise.",
)
