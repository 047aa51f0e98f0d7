"""The two routines that every bound rests on, against independent answers."""

import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from gaugeopt_learner.minimize.least_distance import least_distance, nonnegative_fit
from gaugeopt_learner.minimize.normals import Guesses, Ray, measure_cut
from minimize.problems import SHAPES
from support.shapes import box


@pytest.mark.parametrize("seed", range(20))
def test_the_fit_agrees_with_scipy_from_any_guess(seed):
    rng = np.random.default_rng(seed)
    rows, target = rng.normal(size=(rng.integers(1, 20), 8)), rng.normal(size=8)
    rows = np.vstack((rows, rows[:2]))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    shares, residual = nonnegative_fit(rows, target, rng.random(len(rows)) < 0.5)
    assert shares.min() >= 0
    np.testing.assert_allclose(target - shares @ rows, residual, atol=1e-9)
    assert np.linalg.norm(residual) == pytest.approx(nnls(rows.T, target)[1], abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_vector_or_a_proof_that_there_is_none(seed):
    rng = np.random.default_rng(seed)
    rows, limits = rng.normal(size=(7, 4)), rng.normal(size=7)
    shortest, weights = least_distance(rows, limits, 1.0, np.zeros(7, dtype=bool))
    assert (shortest is not None) == linprog(np.zeros(4), rows, limits, bounds=(None, None)).success
    if shortest is None:
        assert weights @ limits < -1e6 * np.linalg.norm(weights @ rows)
    else:
        assert (rows @ shortest <= limits + 1e-9).all()
        assert shortest @ shortest == pytest.approx(-weights @ limits)


def cut_on(shape, point, guess, width, error):
    body = shape.body()
    ray, guesses = Ray(point / shape.gauge(point), 1e-6, 1e-2), Guesses(guess[None], np.array([width]))
    return measure_cut(body, ray, guesses, error, error), body.queries


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("error", [1e-1, 1e-5])
@pytest.mark.parametrize("on_an_edge", [False, True])
def test_a_cut_holds_the_set_within_its_error(shape, error, on_an_edge):
    rng = np.random.default_rng(0)
    point = np.array([1.0, 2.0, 0.0, 1.0])[: shape.dim] if on_an_edge else rng.normal(size=shape.dim)
    cut, _ = cut_on(shape, point, rng.normal(size=shape.dim), np.inf, error)
    near = cut.anchor + rng.normal(size=(4000, shape.dim)) * np.geomspace(1e-6, 10, 4000)[:, None]
    offsets = near / shape.gauge(near)[:, None] - cut.anchor
    assert (offsets @ cut.slope <= cut.slack + cut.error * np.linalg.norm(offsets, axis=1)).all()
    assert on_an_edge or cut.error <= 2 * error


def test_a_good_guess_saves_most_queries():
    shape, point = box(np.ones(40), turned=True), np.arange(40.0)
    first, cold = cut_on(shape, point, np.zeros(40), np.inf, 1e-5)
    _, warm = cut_on(shape, point, first.slope, 2 * first.likely, 1e-5)
    assert warm < cold / 3
