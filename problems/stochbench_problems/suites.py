"""The suites of built-in problems. Any change to one's problems needs a new version."""

import stochbench as sb

PAPERS = sb.Suite(
    "papers",
    [
        *(f"wood:example={example},shift=true" for example in range(5)),
        *("goldstein-price:shift=true", "quadratic:shift=true", "eoq", "qr-inventory"),
    ],
    version=1,
    summary="The problems of the reproduced papers. Most are formulas, so add --noise.",
)
SIMULATIONS = sb.Suite(
    "simulations",
    [
        *("activity-network", "age-replacement", "booking-limits", "call-centre"),
        *("capacity-inventory", "flow-line", "jackson-network", "lost-sales", "machine-repair"),
        *("multi-newsvendor", "portfolio", "priority-queue", "qr-events", "qr-inventory"),
        *("queue-choice", "queue-rate", "redundancy", "serial-stock", "ss-inventory"),
        *("ss-periodic", "ss-service"),
    ],
    version=1,
    summary="The 21 simulation models that ask only for means, at their default parameters.",
)
CONSTRAINED = sb.Suite(
    "constrained",
    [
        *(f"wood:example={example},shift=true" for example in range(1, 5)),
        *("booking-limits", "call-centre", "capacity-inventory", "flow-line", "jackson-network"),
        *("lost-sales", "multi-newsvendor", "portfolio", "redundancy", "serial-stock"),
        *("ss-inventory", "ss-periodic", "ss-service"),
    ],
    version=1,
    summary="Problems with linear constraints or requirements.",
)
DISCRETE = sb.Suite(
    "discrete",
    [
        *("booking-limits", "call-centre", "capacity-inventory", "eoq", "flow-line", "lost-sales"),
        *("machine-repair", "qr-events", "queue-choice", "redundancy", "serial-stock"),
        *("ss-inventory", "ss-periodic"),
    ],
    version=1,
    summary="Problems whose variables all lie on a grid.",
)
FRONTS = sb.Suite(
    "fronts",
    [
        *(f"cooper:problem={letter}" for letter in "abc"),
        *("call-centre-front", "jackson-network-front", "machine-repair-front"),
        *("portfolio-front", "redundancy-front"),
        *(f"zdt:function={n},dim=5,shift=true" for n in (1, 2, 3, 4, 6)),
        *(f"dtlz:function={n},dim=5,shift=true" for n in (1, 2, 5, 7)),
    ],
    version=1,
    summary="Problems with several objectives. ZDT and DTLZ need pymoo, and are formulas, so add "
    "--noise.",
)
