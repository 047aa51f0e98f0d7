"""Meeting the set's boundary: an allowed point on a ray, and a cut there."""

import math

from gaugeopt_learner.body import MARGIN, Body, Played
from gaugeopt_learner.gauge import gauge_from_above
from gaugeopt_learner.geometry import norm
from gaugeopt_learner.minimize.planes import Plane
from gaugeopt_learner.subgradients import estimate_cut
from gaugeopt_protos.arrays import Floats

_RUNGS = (1 / 256, 1 / 16, 1.0)
_FINEST_BITS = 24


def pull_back(body: Body, target: Floats, leeway: float) -> tuple[Played, float]:
    """Return the target if it is allowed, or else about the last allowed point on its ray; and the gauge less 1.

    An excess below `leeway` is only bounded from above.
    """
    exact, leeway = body.description.has_gauge, min(max(leeway, MARGIN), 0.1)
    shares = [1 - MARGIN] + [1 - leeway * rung for rung in _RUNGS if leeway * rung > 4 * MARGIN and not exact]
    if played := body.offer(target, shares):
        return played, max(norm(target) / (norm(played.coordinates) or 1.0) - 1, 0.0)
    gauge = gauge_from_above(body, target, leeway / 4, at_least=1 / shares[-1] - 2 * MARGIN)
    return body.confirm(target / gauge), gauge - 1


def exact_cut(body: Body, point: Floats, sharpness: float = math.inf) -> tuple[Plane, float]:
    """Return the set's own cut on the ray of a point, and the point's smooth gauge."""
    body.cuts += 1
    gauge, normal, smooth_gauge = body.exact_cut(point, sharpness)
    anchor = point / gauge if gauge else point
    blur = body.blur(norm(anchor))
    return Plane(normal, anchor, float(normal @ anchor) - 1, False, blur, blur * norm(normal)), smooth_gauge


def cut_at(body: Body, point: Floats, accuracy: float, nearness: float, enough: float) -> Plane:
    """Return a cut at a point of the boundary, good to about `accuracy` across the set.

    It touches the set within `nearness` inner radii of the point. If its accuracy is not yet `enough`, and could be
    made so, it is marked as rough.
    """
    if body.description.has_cut:
        return exact_cut(body, point)[0]
    inner, blur = body.geometry.inner, body.blur(norm(point))
    across = max(norm(point), inner) / inner
    # More digits need a longer step, and with it a longer nudge away from the point.
    finest = max(2.0**-_FINEST_BITS, math.sqrt(blur) / 2, min(4 * blur / nearness, 2.0**-10))
    resolution = max(accuracy / across, finest)
    nudge = max(min(nearness, accuracy), resolution)
    estimate = estimate_cut(body, point, nudge, inner * nudge / resolution)
    likely = estimate.error / (4 * len(point)) if estimate.clean else estimate.error / 2
    rough = resolution > 2 * max(enough / across, finest) or not estimate.clean
    return Plane(estimate.normal, estimate.anchor, 0.0, False, estimate.slack, estimate.error, likely, rough)
