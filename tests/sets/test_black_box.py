import numpy as np
import pytest

import gaugeopt as go
from gaugeopt.sets import BlackBox


def test_the_function_is_asked_only_about_finite_points_on_the_equalities():
    asked = []
    allowed = BlackBox(lambda x: asked.append(x.tolist()) or x.min() >= 0, [0.5, 0.5], equalities=([1, 1], 1))
    assert asked == []
    assert allowed.contains([[1, 0], [1, 1], [np.nan, 1], [2, -1]]).tolist() == [True, False, False, False]
    assert asked == [[1, 0], [2, -1]]


def test_a_point_near_the_origin_may_carry_the_rounding_of_the_centre():
    allowed = BlackBox(lambda x: x @ x <= 9, [1, 1], equalities=([1, -1], 0))
    assert allowed.contains([[1e-16, -1e-16], [1e-3, -1e-3]]).tolist() == [True, False]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_writes_to_its_argument_changes_nothing(vectorized):
    def contains(x):
        x *= x
        return x.sum(axis=-1) <= 1

    points = np.array([[0.5, 0.5], [2, 0]])
    assert BlackBox(contains, [0, 0], vectorized=vectorized).contains(points).tolist() == [True, False]
    assert points.tolist() == [[0.5, 0.5], [2, 0]]


@pytest.mark.parametrize("answer", [1, 0.0, None, np.nan, "yes", [True, True], np.array([True])])
def test_an_answer_that_is_not_a_boolean_is_an_error(answer):
    with pytest.raises(go.OracleError):
        BlackBox(lambda x: answer, [0]).contains([[0], [1]])


def test_an_exception_keeps_its_cause():
    with pytest.raises(go.OracleError, match="ZeroDivisionError") as raised:
        BlackBox(lambda x: 1 / 0, [0]).contains([[0]])
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_membership_only_hides_the_gauge_and_keeps_the_rest():
    exact = go.sets.Birkhoff(3)
    hidden = go.sets.MembershipOnly(exact)
    assert not hasattr(hidden, "gauge")
    assert not hasattr(hidden, "cut")
    assert (hidden.frame, hidden.inner_radius, hidden.outer_radius) == (exact.frame, 1 / 2, 2**0.5)
    assert go.sets.MembershipOnly(BlackBox(lambda x: True, [0], tolerance=0.01)).tolerance == 0.01
