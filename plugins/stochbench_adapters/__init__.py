"""Other libraries' solvers and problems. Each library is imported on first use."""

import stochbench as sb
from stochbench_adapters import (
    bayesian_direct_search,
    cma_es,
    coco_constrained,
    coco_functions,
    coco_mixint,
    coco_noisy,
    cutest,
    lq_cma,
    lra_cma,
    more_wild,
    nevergrad_optimizers,
    nlopt_methods,
    nomad_mads,
    nsga2,
    optuna_gp,
    optuna_tpe,
    py_bobyqa,
    pymoo_ga,
    pymoo_problems,
    r_perle,
    r_spline,
    scipy_methods,
    simopt_problems,
    simopt_solvers,
    suites,
)

# No other plugin may take these. A name that is added later gives way to a user's own.
RESERVED_NAMES = ("bads", "bbob", "bobyqa", "cma", "nevergrad", "optuna", "scipy", "simopt")


@sb.hookimpl
def stochbench_solvers() -> list[sb.Definition]:
    return [
        bayesian_direct_search.bads,
        cma_es.cma_es,
        lq_cma.lq_cma,
        lra_cma.lra_cma,
        nevergrad_optimizers.nevergrad,
        nlopt_methods.nlopt_method,
        nomad_mads.nomad,
        nsga2.nsga2,
        optuna_gp.optuna_gp,
        optuna_tpe.optuna_tpe,
        py_bobyqa.bobyqa,
        pymoo_ga.pymoo_ga,
        r_perle.r_perle,
        r_spline.r_spline,
        scipy_methods.scipy_method,
        simopt_solvers.simopt_solver,
    ]


@sb.hookimpl
def stochbench_problems() -> list[sb.Definition]:
    return [
        coco_functions.bbob,
        coco_constrained.bbob_constrained,
        coco_mixint.bbob_mixint,
        coco_noisy.bbob_noisy,
        cutest.cutest,
        more_wild.more_wild,
        pymoo_problems.dtlz,
        pymoo_problems.zdt,
        simopt_problems.simopt_problem,
    ]


@sb.hookimpl
def stochbench_suites() -> list[sb.Suite]:
    return [
        suites.BBOB_CONSTRAINED,
        suites.BBOB_MIXINT,
        suites.BBOB_NOISY,
        suites.HOCK_SCHITTKOWSKI,
        suites.MORE_WILD,
    ]
