import numpy as np
import pytest

import gaugeopt as go
from gaugeopt.sets import (
    Birkhoff,
    BlackBox,
    BoundedDiagonalPSD,
    Box,
    Ellipsoid,
    Intersection,
    LpBall,
    MembershipOnly,
    Simplex,
)

views = pytest.mark.parametrize("view", [lambda allowed: allowed, MembershipOnly], ids=["as-is", "membership"])


def ball(first_entry, radius=1, dim=6):
    return Ellipsoid(np.ones(dim), first_entry * np.eye(dim)[0], radius)


@views
@pytest.mark.parametrize(("other", "left", "right"), [(ball(1.99), 0.99, 1), (ball(1000, 1000), 0, 1)])
def test_the_centre_is_deep_in_a_thin_or_lopsided_overlap(view, other, left, right):
    center = Intersection(view(LpBall(6, 2)), view(other)).center
    depth = min(1 - np.linalg.norm(center), other.outer_radius - np.linalg.norm(center - other.center))
    assert depth > (right - left) / 2 / 3


@views
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (LpBall(6, 2), ball(2.1), "is empty: no point"),
        (Simplex(4), Box(0, [0.2] * 4), "is empty: no point"),
        (Simplex(2), Box([2, 2], [2, 2]), "is empty: the sets' equalities"),
        (Simplex(3), Box([0, 0, -1], [2, 2, -1]), "is empty"),
        (LpBall(2, 2), ball(2, dim=2), "is flat"),
        (Simplex(4), Box(0, [0.25] * 4), "is flat"),
    ],
)
def test_empty_and_flat_are_told_apart(view, first, second, message):
    with pytest.raises(go.SetError, match=message):
        Intersection(view(first), view(second))


def test_a_given_centre_is_kept_and_checked():
    members = Simplex(3), Box(0, [0.5] * 3)
    assert Intersection(*members, center=[0.4, 0.4, 0.2]).center.tolist() == [0.4, 0.4, 0.2]
    with pytest.raises(go.SetError, match="set 2 of the intersection rejects"):
        Intersection(*members, center=[0.6, 0.2, 0.2])
    with pytest.raises(go.SetError, match="boundary of set 2"):
        Intersection(*members, center=[0.5, 0.25, 0.25])


def test_sets_with_different_equalities():
    both = Intersection(Birkhoff(3), BoundedDiagonalPSD(3))
    assert both.frame.dim == 3
    assert both.contains([np.eye(3), np.eye(3)[[1, 0, 2]]]).tolist() == [True, False]
    assert go.check_set(both, rays=12)


def test_equalities_that_leave_one_point():
    assert Intersection(Simplex(2), Box([0.25, 0], [0.25, 1])).center == pytest.approx([0.25, 0.75])


def test_a_member_may_be_unbounded_or_an_intersection():
    inner = Intersection(Simplex(4), BlackBox(lambda x: x[0] >= 0.7, [1, 0, 0, 0]))
    both = Intersection(inner, Box(0, [0.8] * 4))
    assert 0.71 < both.center[0] < 0.79
    assert go.check_set(both, rays=12)


@views
def test_a_remote_member_gives_the_same_set(view):
    caps, points = view(Box(0, [0.1, 0.6, 0.6])), np.random.default_rng(0).dirichlet(np.ones(3), 40)
    with go.serve(caps, "127.0.0.1:0") as server, go.RemoteSet(server.address) as remote:
        both = Intersection(Simplex(3), remote)
        assert np.array_equal(both.center, Intersection(Simplex(3), caps).center)
        assert both.contains(points).tolist() == (points <= [0.1, 0.6, 0.6]).all(axis=1).tolist()


def test_a_tolerance_is_carried_into_the_common_coordinates():
    blurred = BlackBox(lambda x: x @ x <= 4, [0, 0], 2, 2, tolerance=0.01)
    assert Intersection(Box(-0.1, [0.1, 0.1]), blurred).tolerance == pytest.approx(0.1)


def test_many_violated_limits_in_many_dimensions():
    caps = np.append(np.random.default_rng(0).uniform(5e-4, 1e-3, 60), np.ones(290))
    center = Intersection(Simplex(350), Box(0, caps)).center
    assert np.minimum(center, caps - center).min() > 5e-5
