"""A finite sharpness gives a smooth gauge, even on a ridge, whose gradient is a cut."""

import numpy as np
import pytest

from gaugeopt import sets

MIRROR = np.diag([1.0, 1.0, -1.0])
RIDGES = [
    (sets.LpBall(3, 1), [1, 0, 0]),
    (sets.LpBall(3, np.inf), [1, -1, 1]),
    (sets.Box(0, [1, 2, 3]), [1, 2, 3]),
    (sets.Simplex(3), [1, 0, 0]),
    (sets.Birkhoff(3), np.eye(3)),
    (sets.Polytope([[1, 1]], [1], bounds=(0, None)), [1, 0]),
    (sets.TraceNormBall(3, 3), np.diag([1, 0, 0])),
    (sets.OperatorNormBall(3, 3), MIRROR),
    (sets.RotationHull(3), np.eye(3)),
    (sets.RotationHull(5), np.eye(5)),
    (sets.Spectrahedron(3), np.diag([1, 0, 0])),
    (sets.BoundedDiagonalPSD(3), np.ones((3, 3))),
]


@pytest.mark.parametrize(("allowed", "vertex"), RIDGES, ids=lambda value: type(value).__name__)
def test_the_normal_is_along_the_gradient_at_a_vertex(allowed, vertex):
    vertex = np.array(vertex, dtype=float)
    cut = allowed.cut(vertex, 10)
    gradient = cut.normal * cut.smooth_gauge / np.vdot(cut.normal, vertex - allowed.center)
    for coordinates in np.random.default_rng(0).standard_normal((4, allowed.frame.dim)):
        move = allowed.frame.embed(coordinates).reshape(allowed.shape)
        # One-sided, because a central difference would hide a kink.
        slope = (allowed.cut(vertex + 1e-8 * move, 10).smooth_gauge - cut.smooth_gauge) / 1e-8
        assert slope == pytest.approx(np.vdot(gradient, move), abs=1e-4)


@pytest.mark.parametrize(("allowed", "vertex"), RIDGES, ids=lambda value: type(value).__name__)
def test_the_smooth_gauge_is_homogeneous_and_falls_to_the_gauge(allowed, vertex):
    smooth = [allowed.cut(vertex, sharpness).smooth_gauge for sharpness in (2, 30, 1e4, 1e12, np.inf)]
    assert smooth[0] > smooth[1] > smooth[2] > smooth[4] == pytest.approx(1)
    assert smooth[2] < 1.001
    assert smooth[3] == pytest.approx(1)
    assert allowed.cut(3 * np.array(vertex) - 2 * allowed.center, 30).smooth_gauge == pytest.approx(3 * smooth[1])
