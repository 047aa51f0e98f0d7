"""A lower bound on the minimum that allows for every plane's certified error."""

import math

import numpy as np

from gaugeopt_learner.geometry import ROUNDING, norm
from gaugeopt_learner.minimize.search import Search
from gaugeopt_learner.minimize.subproblems import best_bound


def lower_bound(search: Search) -> float:
    """Return a number that no allowed point's loss is below, in the user's units, or -inf if there is none."""
    planes, best, outer = search.planes, search.best, search.body.description.outer_radius
    if not search.convex or not planes.tangents.any() or outer is None:
        return -math.inf
    heights = planes.surely_near(np.zeros(planes.dim)) - planes["error"] * outer
    bound = min(best_bound(planes, heights, outer, best.value), best.value) - search.overshoot - search.noise
    return search.origin + search.unit * bound
