"""A lower bound on the minimum that allows for every plane's certified error."""

import math

import numpy as np

from gaugeopt_learner.minimize.enclosure import Ball, enclosure
from gaugeopt_learner.minimize.search import Search
from gaugeopt_learner.minimize.subproblems import best_bound

# A bound within this many goals of the best loss is not worth the time that a smaller ball takes to prove.
_TIGHT = 100
_NARROWING = 8.0
_NARROWINGS = 4
_MOST_DIMENSIONS = 64


def lower_bound(search: Search, ball: Ball | None) -> float:
    """Return a number that no allowed point's loss is below, in the user's units, or -inf if none is known.

    `ball` holds a minimizer. No query is made.
    """
    planes, outer = search.planes, search.body.description.outer_radius
    if not search.convex or not planes.tangents.any():
        return -math.inf
    level = planes.tangents & ~planes["slope"].any(axis=1) & (planes["error"] == 0)
    bound = float((planes["height"] - planes["slack"])[level].max(initial=-math.inf))
    if ball := Ball(np.zeros(planes.dim), outer) if outer else ball:
        bound, radius = max(bound, _within(search, ball)), ball.radius
        for _ in range(_NARROWINGS if planes.dim <= _MOST_DIMENSIONS else 0):
            radius /= _NARROWING
            if search.best.value - bound <= _TIGHT * search.goal or not (ball := enclosure(search, radius)):
                break
            bound = max(bound, _within(search, ball))
    return min(search.origin + search.unit * (bound - search.doubt), search.fun)


def _within(search: Search, ball: Ball) -> float:
    heights = search.planes.surely_near(ball.center) - search.planes["error"] * ball.radius
    return best_bound(search.planes, heights, ball.radius, search.best.value)
