"""adaptive-surface's models, proposals and designs, against closed forms and other libraries."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import stochbench as sb
from stochbench_solvers.adaptive_surface.descent.newton import newton
from stochbench_solvers.adaptive_surface.local import program
from stochbench_solvers.adaptive_surface.local.design import design
from stochbench_solvers.adaptive_surface.models import exact
from stochbench_solvers.adaptive_surface.models.logarithm import log_of_mean, mean_of_log
from stochbench_solvers.adaptive_surface.models.model import Model
from stochbench_solvers.adaptive_surface.models.pairing import Blocks
from stochbench_solvers.adaptive_surface.models.regression import regress
from stochbench_solvers.adaptive_surface.models.sample import Sample
from stochbench_solvers.adaptive_surface.models.terms import polynomial, richest
from stochbench_solvers.adaptive_surface.region import Region


def fit(z, y, scenarios=None, slopes=None, terms=None):
    dim, count = z.shape[1], len(z)
    sample = Sample(
        z,
        y,
        np.ones(count),
        np.arange(count) if scenarios is None else scenarios,
        scenarios is not None,
        np.full(z.shape, np.nan) if slopes is None else slopes,
    )
    terms = terms or richest(np.eye(dim), dim, 100, 20, 1)
    return Model(terms, sample, np.random.default_rng(0))


def level(model):
    """At the centre: the estimate and its standard error."""
    centre = np.zeros((1, model.terms.dim))
    error = model.error(model.terms.at(centre))[0]
    return model.origin + model.unit * model.at(centre)[0], model.unit * error


def slope(model):
    contrast = model.terms.slopes(np.zeros((1, model.terms.dim)))[0, 0]
    return model.unit * contrast @ model.posterior.mean, model.unit * model.error(contrast)


@pytest.mark.parametrize(("dim", "degree"), [(1, 6), (2, 6), (4, 4), (8, 2)])
def test_the_terms_span_every_polynomial_of_their_degree(dim, degree):
    rng, terms = np.random.default_rng(0), polynomial(dim, degree)
    z = rng.uniform(-1, 1, (2 * len(terms), dim))
    target = (1 + z @ rng.normal(size=dim)) ** degree
    coefficients, _, rank, _ = np.linalg.lstsq(terms.at(z), target)
    assert rank == math.comb(dim + degree, dim)
    assert terms.at(z) @ coefficients == pytest.approx(target, abs=1e-7)


@pytest.mark.parametrize(("dim", "most"), [(1, 3), (1, 50), (3, 9), (3, 300), (12, 300), (60, 300)])
def test_the_terms_fit_in_their_room(dim, most):
    terms = richest(np.eye(dim), dim, most, most // 5, 1)
    assert terms.at(np.zeros((2, dim))).shape == (2, len(terms))
    assert dim + 2 <= len(terms) <= most


@pytest.mark.parametrize("dim", [3, 30])
def test_derivatives_agree_with_those_of_a_known_cubic(dim):
    rng, terms = np.random.default_rng(1), richest(np.eye(dim), dim, 300, 60, 1)
    z, weights = rng.uniform(-1, 1, (700, dim)), rng.normal(size=dim)
    coefficients = np.linalg.lstsq(terms.at(z), z**3 @ weights + (z * z).sum(axis=1))[0]
    slopes, hessian = terms.slopes(z[:1])[0] @ coefficients, terms.hessian(z[0], coefficients, 0.01)
    assert slopes == pytest.approx(3 * weights * z[0] ** 2 + 2 * z[0], abs=1e-4)
    assert hessian == pytest.approx(np.diag(6 * weights * z[0] + 2), abs=1e-4)


def test_the_posterior_is_that_of_ridge_regression_with_its_prior():
    rng, terms = np.random.default_rng(2), polynomial(2, 3)
    rows = terms.at(rng.uniform(-1, 1, (60, 2)))
    values = rows @ rng.normal(size=len(terms)) * 3 + rng.standard_normal(60)
    found = regress(terms, rows, values, None)
    prior = np.append(np.full(terms.plain, 100), found.variances[terms.membership])
    covariance = np.linalg.inv(rows.T @ rows / found.noise + np.diag(1 / prior))
    assert found.root @ found.root.T == pytest.approx(covariance, abs=1e-6)
    assert found.mean == pytest.approx(covariance @ rows.T @ values / found.noise, abs=1e-6)


def test_a_lopsided_cost_gets_its_minimum_where_a_quadratic_does_not():
    """A newsvendor with normal demand, whose best order is the 90% quantile."""
    rng, errors = np.random.default_rng(3), []
    grid = np.linspace(-1, 1, 401)[:, None]
    for _ in range(9):
        z = rng.uniform(-1, 1, (800, 1))
        left = z[:, 0] - 0.2 * (rng.standard_normal(800) - stats.norm.ppf(0.9))
        y = np.maximum(left, -9 * left)
        bend, tilt, _ = np.polyfit(z[:, 0], y, 2)
        errors.append([grid[fit(z, y).at(grid).argmin(), 0], -tilt / bend / 2])
    ours, quadratic = np.median(np.abs(errors), axis=0)
    assert ours < quadratic / 5


def test_a_model_measures_the_noise_and_the_curvature():
    rng = np.random.default_rng(2)
    z, hessian = rng.uniform(-1, 1, (1500, 2)), np.array([[40.0, 10], [10, 20]])
    model = fit(z, ((z @ hessian) * z).sum(axis=1) / 2 + 0.5 * rng.standard_normal(len(z)))
    assert model.deviation * model.unit == pytest.approx(0.5, rel=0.15)
    found = model.terms.hessian(np.zeros(2), model.posterior.mean, 0.4) * model.unit
    assert found == pytest.approx(hessian, abs=0.4)  # four standard errors


def test_a_model_discounts_outliers_on_both_sides():
    rng = np.random.default_rng(3)
    z = rng.uniform(-1, 1, (1000, 1))
    y = 2 * z[:, 0] + rng.standard_normal(1000) * np.where(rng.random(1000) < 0.05, 100, 1)
    # Plain least squares has a standard error of 1.2 here; without the outliers, 0.055.
    assert slope(fit(z, y))[0] == pytest.approx(2, abs=0.3)


def test_a_model_keeps_the_rare_costs_of_a_skewed_output_in_its_mean():
    rng = np.random.default_rng(4)
    z = rng.uniform(-1, 1, (4000, 1))
    y = rng.standard_normal(4000) + 100 * (rng.random(4000) < 0.05)
    assert level(fit(z, y))[0] == pytest.approx(5, abs=4 * 1.5 * 22 / math.sqrt(4000))


def test_a_model_leans_on_the_quiet_side_of_a_region():
    errors = []
    for rng in map(np.random.default_rng, range(20)):
        z = rng.uniform(-1, 1, (300, 1))
        y = np.exp(3 * z[:, 0]) * rng.standard_normal(300)
        errors.append([level(fit(z, y))[0], np.polyfit(z[:, 0], y, 2)[-1]])
    weighted, plain = np.std(errors, axis=0)
    assert weighted < plain / 2


@pytest.mark.parametrize(
    ("output", "is_misfit"),
    [
        (lambda z, rng: np.sin(40 * z), True),
        (lambda z, rng: rng.standard_normal(len(z)), False),
        (lambda z, rng: 1.0 * (rng.random(len(z)) < 0.93), False),  # twins mostly agree
    ],
    ids=["ripples", "noise", "zero or one"],
)
def test_twins_tell_misfit_from_noise(output, is_misfit):
    shares = []
    for rng in map(np.random.default_rng, range(20)):
        z = rng.uniform(-1, 1, 100)
        z[:8] = z[8:16]
        shares.append(fit(z[:, None], output(z, rng)).misfit)
    assert np.mean(np.greater(shares, 0.7)) == pytest.approx(float(is_misfit), abs=0.1)


def test_whitening_a_scenario_effect_is_generalised_least_squares():
    rng = np.random.default_rng(5)
    scenarios, z = rng.integers(9, size=30), rng.uniform(-1, 1, (30, 2))
    blocks, y = Blocks(z, scenarios), rng.standard_normal(30)
    whitener = blocks.whitener(blocks.covariances(np.ones(30), np.ones(30)), np.array([7, 0, 0, 1]))
    covariance = np.eye(30) + 7 * (scenarios[:, None] == scenarios)
    squares = ((whitener @ blocks.arranged(y)) ** 2).sum()
    assert squares == pytest.approx(y @ np.linalg.solve(covariance, y))


@pytest.mark.parametrize("effect", [0, 10])
def test_a_paired_model_knows_its_errors(effect):
    """Pairing removes the effects from the slope, though not from the level."""
    scores, scenarios = [], np.arange(160) // 4
    for rng in map(np.random.default_rng, range(80)):
        z = rng.uniform(-1, 1, (160, 1))
        y = 2 * z[:, 0] + effect * rng.standard_normal(40)[scenarios] + rng.standard_normal(160)
        model = fit(z, y, scenarios, terms=polynomial(1, 2))
        (height, of_height), (tilt, of_tilt) = level(model), slope(model)
        scores.append([height / of_height, (tilt - 2) / of_tilt])
        assert of_tilt < 0.3
    assert np.std(scores, axis=0) == pytest.approx(1, abs=4 / math.sqrt(2 * 80))


def test_gradient_estimates_count_as_their_noise_deserves():
    rng = np.random.default_rng(6)
    z = rng.uniform(-1, 1, (200, 2))
    y, slopes = (
        (z * z).sum(axis=1) + 10 * rng.standard_normal(200),
        2 * z + rng.normal(size=z.shape),
    )
    tilt, error = slope(fit(z, y, slopes=slopes, terms=polynomial(2, 2)))
    assert error == pytest.approx(1 / math.sqrt(200), rel=0.3)  # values alone give 1.2
    assert abs(tilt) < 4 * error


@settings(max_examples=25, deadline=None, derandomize=True)
@given(dim=st.integers(1, 5), seed=st.integers(0, 10**6))
def test_a_program_has_the_solution_that_scipy_finds(dim, seed):
    rng = np.random.default_rng(seed)
    root, slopes = rng.normal(size=(dim, dim)), rng.normal(size=(2, dim))
    hessian, rows, limits = root @ root.T + np.eye(dim), rng.normal(size=(4, dim)), -rng.random(4)
    step = program.solve(hessian, 5 * slopes, np.array([-0.1]), rows, limits)
    walls = optimize.LinearConstraint(np.vstack([rows, -5 * slopes[1]]), np.append(limits, -0.1))
    theirs = optimize.minimize(
        lambda x: x @ hessian @ x / 2 + 5 * slopes[0] @ x,
        np.zeros(dim),
        constraints=walls,
        tol=1e-9,
    )
    assert step.move == pytest.approx(theirs.x, abs=1e-3)
    balance = hessian @ step.move + 5 * slopes.T @ [1, *step.prices] - step.pressures @ rows
    assert balance == pytest.approx(0, abs=1e-6)


def test_a_region_moves_within_equalities_and_fixed_variables():
    space = sb.Space([0, 0, 0, 7], [1, 100, 1e4, 7], A_eq=[[100, 1, 0.01, 0]], b_eq=[150])
    region = Region.around(space, np.array([0.5, 50, 5000, 7]), 0.1)
    z = np.random.default_rng(5).normal(size=(20, 2))
    points = region.centre + z @ region.axes.T
    assert space.contains(points).all()
    assert region.coordinates(points) == pytest.approx(z)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(count=st.integers(1, 60), block=st.integers(1, 8), alone=st.booleans(), step=st.booleans())
def test_a_design_is_feasible_and_has_its_size_and_blocks(count, block, alone, step):
    space = sb.Space([0] * 3, [20] * 3, step=1.0 * step, A=[[-1, -1, -1]], b=[-21])
    region, centres = Region.around(space, np.array([1.0, 10, 10]), 0.2), alone * count // 5
    points, blocks = design(region, count, block, centres, np.random.default_rng(count))
    assert len(points) == len(blocks) == count
    assert space.contains(points).all()
    assert (points == region.centre).all(axis=1).any()
    assert np.bincount(blocks).max() <= block
    assert (np.bincount(blocks)[blocks[count - centres :]] == 1).all()


def test_the_jackknife_is_that_of_fits_which_leave_out_each_scenario():
    """The scenarios' levels vary most at the centre, which the model of the noise cannot know."""
    rng = np.random.default_rng(0)
    z, scenarios = rng.uniform(-1, 1, (60, 1)), np.arange(60) // 2
    y = z[:, 0] + 0.05 * rng.normal(size=60) + rng.normal(size=30)[scenarios] * (abs(z[:, 0]) < 0.3)
    model = fit(z, y, scenarios, terms=polynomial(1, 2))
    (_, whitener, table), (mean, root, noise, _) = model._weighted, model.posterior
    left = (whitener @ ((y - model.output(z)) / model.unit).reshape(30, 2, 1))[:, :, 0]
    precision, centre = np.linalg.inv(root @ root.T), model.terms.at(np.zeros((1, 1)))[0]

    def change(rows, residuals):
        moments = precision @ mean - rows.T @ (rows @ mean + residuals) / noise
        return centre @ (np.linalg.solve(precision - rows.T @ rows / noise, moments) - mean)

    expected = np.linalg.norm(list(map(change, table, left)))
    assert model.overconfidence > 0
    assert model.error(centre) + model.overconfidence == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("power", [1, 0.5], ids=["polynomial", "its root"])
def test_only_a_polynomial_counts_as_exact(power):
    rng = np.random.default_rng(0)
    z = rng.uniform(-1, 1, (200, 2))
    model = fit(z, optimize.rosen(2 * z.T) ** power + 0.01 * rng.normal(size=200))
    cure = exact.cure(model, model.sample, 300, rng)
    assert (cure is None) == (power != 1)
    assert not cure or cure.deviation * cure.unit == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("lean", [0, 0.5])
def test_a_logarithm_has_the_slope_of_the_means_logarithm(lean):
    """The mean of the logarithm itself has a slope of 3 - lean."""
    rng = np.random.default_rng(1)
    z = rng.uniform(-1, 1, (1500, 1))
    deviations = 1 + lean * z[:, 0]
    y = np.exp(3 * z[:, 0] + deviations * rng.normal(size=1500) - deviations**2 / 2)
    found = log_of_mean(mean_of_log(polynomial(1, 2), fit(z, y).sample, rng), 0, rng)
    assert slope(found)[0] == pytest.approx(3, abs=0.25)  # four standard errors


@settings(max_examples=20, deadline=None, derandomize=True)
@given(dim=st.integers(1, 5), seed=st.integers(0, 10**6))
def test_a_newton_step_ends_at_a_quadratics_minimum(dim, seed):
    rng = np.random.default_rng(seed)
    root, lowest = np.eye(dim) + 0.15 * rng.normal(size=(dim, dim)), rng.uniform(-1, 1, dim)
    z, no_walls = rng.normal(size=(130, dim)), (np.empty((0, dim)), np.empty(0))
    values = (((z - lowest) @ root) ** 2).sum(axis=1)
    assert newton(z, values, 10, no_walls).step == pytest.approx(lowest, abs=0.02)
    assert np.linalg.norm(newton(z, values, 0.01, no_walls).step) < 0.0101
