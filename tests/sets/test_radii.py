"""The closed-form radii are attained, so they are true and cannot be improved."""

import math
import tracemalloc

import numpy as np
import pytest

from gaugeopt import sets


def corner(*shape):
    return np.eye(1, math.prod(shape)).reshape(shape)


def attained(n):
    """Each set, a direction in which its boundary is nearest, and one of its farthest points."""
    centered, mirror = np.eye(n)[0] - 1 / n, np.diag([-1.0] + [1.0] * (n - 1))
    return [
        (sets.LpBall(n, 1.5), np.ones(n), corner(n)),
        (sets.LpBall(n, math.inf), corner(n), np.ones(n)),
        (sets.Simplex(n), -centered, corner(n)),
        (sets.TraceNormBall(n, n + 2), np.eye(n, n + 2), corner(n, n + 2)),
        (sets.OperatorNormBall(n, n + 2), corner(n, n + 2), np.eye(n, n + 2)),
        (sets.Birkhoff(n), -np.outer(centered, centered), np.eye(n)),
        (sets.RotationHull(n), mirror if n < 4 else corner(n, n), np.eye(n)),
        (sets.Spectrahedron(n), -np.diag(centered), corner(n, n)),
        (sets.BoundedDiagonalPSD(n), corner(n, n), np.ones((n, n))),
    ]


@pytest.mark.parametrize(("allowed", "nearest", "farthest"), attained(3) + attained(4) + attained(10), ids=lambda _: "")
def test_both_radii_are_attained(allowed, nearest, farthest):
    step = allowed.inner_radius * nearest / np.linalg.norm(nearest)
    points = [allowed.center + (1 - 1e-9) * step, allowed.center + (1 + 1e-9) * step, farthest]
    assert allowed.contains(points).tolist() == [True, False, True]
    assert np.linalg.norm(farthest - allowed.center) == pytest.approx(allowed.outer_radius)


@pytest.mark.parametrize(("kind", "size"), [(sets.Simplex, 1_000_000), (sets.Birkhoff, 500), (sets.Spectrahedron, 300)])
def test_memory_is_linear_in_a_point(kind, size):
    kind(2).contains([kind(2).center])
    tracemalloc.start()
    try:
        allowed = kind(size)
        step = allowed.frame.embed(np.full(allowed.frame.dim, allowed.inner_radius / math.sqrt(2 * allowed.frame.dim)))
        assert allowed.contains((allowed.center + step.reshape(allowed.shape))[None])[0]
        assert tracemalloc.get_traced_memory()[1] < 12 * allowed.center.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("radius", [1e-200, 1e200])
@pytest.mark.parametrize("p", [2, 3, 1e6])
def test_norms_neither_overflow_nor_vanish(radius, p):
    ball, diagonal = sets.LpBall(2, p, radius), np.full(2, radius * 2 ** (-1 / p))
    assert ball.contains([0.999 * diagonal, 1.001 * diagonal]).tolist() == [True, False]
    assert ball.cut(2 * diagonal).gauge == pytest.approx(2)
