"""Thirty elements, where subsets cannot be enumerated."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import gaugeopt as go
from gaugeopt.sets import MatroidPolytope, MembershipOnly

EDGES = list(itertools.combinations(range(9), 2))[:30]
BLOCKS, CAPACITIES = [frozenset(range(start, 30, 3)) for start in range(3)], [1, 4, 7]


def within_capacities(chosen):
    return all(len(chosen & block) <= capacity for block, capacity in zip(BLOCKS, CAPACITIES, strict=True))


def forest_excess(point):
    """Edmonds: no set of nodes may span more than its size less one."""
    inside = np.array(list(itertools.product((0, 1), repeat=9))[1:])
    spanned = np.column_stack([inside[:, a] & inside[:, b] for a, b in EDGES])
    return max((spanned @ point - inside.sum(axis=1) + 1).max(), -point.min())


def test_an_independence_test_gives_the_closed_form_without_enumerating():
    asked = []
    tested = MatroidPolytope(30, lambda chosen: asked.append(chosen) or within_capacities(chosen))
    listed = MatroidPolytope.partition(BLOCKS, CAPACITIES)
    for direction in np.random.default_rng(0).random((5, 30)):
        edge = tested.center + direction / tested.gauge([tested.center + direction])[0]
        for allowed in (tested, listed):
            assert allowed.contains([edge * (1 - 1e-11), edge * (1 + 1e-11)]).tolist() == [True, False]
    assert len(asked) < 20_000


def test_answers_at_the_boundary_do_not_depend_on_what_was_asked_before():
    used, random = MatroidPolytope.graphic(EDGES), np.random.default_rng(0)
    directions = random.random((4, 30)) ** 3
    edges = used.center + directions / used.gauge(used.center + directions)[:, None]
    points = np.concatenate([edges * (1 + step) for step in (1e-3, -1e-3, 1e-13, 2e-14, 0, -1e-13)])
    assert used.contains(points).tolist() == [MatroidPolytope.graphic(EDGES).contains([point])[0] for point in points]
    assert np.array_equal(used.cut(points[0]).normal, MatroidPolytope.graphic(EDGES).cut(points[0]).normal)
    assert [forest_excess(point) <= 0 for point in points[:8]] == [False] * 4 + [True] * 4


@pytest.mark.parametrize("view", [lambda allowed: allowed, pytest.param(MembershipOnly, marks=pytest.mark.slow)])
def test_a_learner_nears_the_heaviest_forest(view):
    weights = np.random.default_rng(0).random(30)
    graph = np.zeros((9, 9))
    graph[tuple(np.transpose(EDGES))] = -weights
    learner = go.Learner(view(MatroidPolytope.graphic(EDGES)))
    for _ in range(40):
        point = learner.ask()
        assert forest_excess(point) <= 0
        learner.tell(-weights)
    assert weights @ point > -0.9 * minimum_spanning_tree(graph).sum()
