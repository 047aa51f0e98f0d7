"""The default solver: minimize a quasi-Newton model over the known cuts, pull the answer back, and cut there."""

import math
import os

import numpy as np

from gaugeopt_learner.geometry import norm
from gaugeopt_learner.minimize.boundary import cut_at, pull_back
from gaugeopt_learner.minimize.curvature import Curvature
from gaugeopt_learner.minimize.planes import Plane
from gaugeopt_learner.minimize.search import Sample, Search
from gaugeopt_learner.minimize.status import Status, Steps
from gaugeopt_learner.minimize.subproblems import below_level, dual_bound, level_step, likely_heights, proximal_step
from gaugeopt_protos.arrays import Floats

P = dict(leeway=0.1, acc=1e-2, coarsest=1e-4, skip=0.7, exact=0.25, floor=0.3, patience=4, over=3.0)
TRACE = os.environ.get("TRACE")


class Bundle:
    """A proximal bundle method in the metric of the Lagrangian, with level steps once its own steps become tiny."""

    def __init__(self, search: Search) -> None:
        self._search, self._planes = search, search.planes
        self._center = search.best
        self._of_loss, self._of_gauge = Curvature(self._planes.dim), Curvature(self._planes.dim)
        # The gain that the latest step promised, and what the loss would gain from a set larger by a share of 1.
        self._promise = 0.0
        self._pressure = 0.0

    def steps(self) -> Steps:
        """Iterate until the planes rule out a gain of `tol`, or nothing improves."""
        search, planes = self._search, self._planes
        if not planes.count:
            search.learn(first := search.first_tangent())
            self._promise = norm(first.slope) * search.body.geometry.outer
        record, gap, waited, idle = math.inf, math.inf, 0, 0
        while idle < 100 + 10 * planes.dim:
            resolved = 2 * self._pressure * search.blur
            goal = max(search.goal, resolved)
            factor = self._metric(goal)
            step = proximal_step(planes, self._slacks(), factor, 1e3 * max(self._promise, 1e-3 * goal))
            heights = likely_heights(planes, self._center.at, search.radius)
            now = search.best.value - dual_bound(planes, planes["weight"], heights, search.radius)
            gap, waited = (now, 0) if now < gap / 2 else (gap, waited + 1)
            promise, reach = self._center.value - self._model(step), 0.0
            if now <= goal or promise < goal:
                level = search.best.value - 0.9 * goal
                far, weights = below_level(planes, heights, search.radius, level)
                if not search.convex:
                    return Status.NOT_CONVEX
                if min(now, search.best.value - dual_bound(planes, weights, heights, search.radius)) <= goal:
                    return Status.CONVERGED if goal <= search.goal else Status.STALLED
                if waited > P["patience"] or promise < 1e-8 * goal:
                    reach = search.radius
                    step = self._level_step(factor, goal, far)
            else:
                gap = math.inf
            self._try(step, reach, goal)
            record, idle = (search.best.value, 0) if search.best.value < record - goal else (record, idle + 1)
            if TRACE:
                print(
                    f"q={search.body.queries} cuts={search.body.cuts} best={search.best.value / search.range:.9f} {search.fun:.10g} now={now / search.range:.1e} promise={self._promise / search.range:.1e} lvl={reach > 0} |s|={norm(step):.1e} act={(planes['weight'][planes.tangents] > 0).sum()},{(planes['weight'][~planes.tangents] > 0).sum()} Hf={self._of_loss.matrix.trace():.1e} Hg={self._of_gauge.matrix.trace():.1e}"
                )
            yield
        return Status.STALLED

    def _metric(self, goal: float) -> Floats:
        """Return the Cholesky factor of the Lagrangian's curvature, with enough added to keep steps within the set."""
        matrix = self._of_loss.matrix + self._pressure * self._of_gauge.matrix
        floor = P["floor"] * max(self._promise, goal) / self._search.body.geometry.outer**2
        matrix.flat[:: len(matrix) + 1] += floor + 1e-13 * matrix.trace()
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            self._of_loss, self._of_gauge = Curvature(len(matrix)), Curvature(len(matrix))
            return self._metric(goal)

    def _slacks(self, reach: float = 0.0) -> Floats:
        heights = self._planes.likely_at(self._center.at, reach)
        return np.maximum(self._center.value * self._planes["is_tangent"] - heights, 0.0)

    def _model(self, step: Floats, reach: float = 0.0) -> float:
        """Return the highest tangent at a step from the centre."""
        rises = self._planes["slope"] @ step - self._slacks(reach)
        return self._center.value + float(rises[self._planes.tangents].max())

    def _level_step(self, factor: Floats, goal: float, far: Floats | None) -> Floats:
        """Return a step to the nearest place where the planes still leave room for a gain."""
        search = self._search
        depth = self._center.value - search.best.value + goal
        step = level_step(self._planes, self._slacks(search.radius), factor, depth)
        if step is not None and norm(self._center.at + step) <= search.radius:
            return step
        return (0.0 if far is None else far) - self._center.at

    def _try(self, step: Floats, reach: float, goal: float) -> None:
        """Go to the allowed point nearest a step, and improve whichever model promised too much."""
        search, planes, center = self._search, self._planes, self._center
        step = step * min(1.0, 2 * max(search.body.geometry.outer, search.radius if reach else 0) / (norm(step) or 1.0))
        target, modelled = center.at + step, self._model(step, reach)
        promise = self._promise = max(center.value - modelled, 1e-12 * goal)
        tangents, weights = planes.tangents, planes["weight"].copy()
        slope = weights[tangents] @ planes["slope"][tangents] / (weights[tangents].sum() or 1.0)
        pressure = max(-float(slope @ target), promise)
        leeway = min(max(P["leeway"] * promise / pressure, search.blur), 0.1)
        played, excess = pull_back(search.body, target, leeway)
        sample = self._backtracked(search.visit(played), promise + goal)
        tangent = search.tangent(sample)
        explained = 0.0
        if tangent:
            surprise = tangent.height - self._model(tangent.anchor - center.at)
            self._refine(self._of_loss, tangent, surprise, tangent.anchor - center.at)
            explained = tangent.height + float(tangent.slope @ (target - tangent.anchor)) - modelled
        cut = None
        if excess > leeway + 2 * search.blur or (excess > 4 * MARGINAL and promise < 10 * pressure * search.blur):
            if explained < P["skip"] * promise or search.body.description.has_cut:
                accuracy = min(P["acc"] * excess, P["coarsest"])
                enough = goal / pressure / 8
                accuracy = min(accuracy, enough) if promise < 4 * goal else max(accuracy, enough)
                cut = cut_at(search.body, played.coordinates, accuracy, excess / 4, enough)
                self._refine(self._of_gauge, cut, excess, step)
        elif weights[~tangents].any() and excess < P["exact"] * self._of_gauge.along(step):
            self._of_gauge.relax()
        if tangent and sample.value < search.best.value + 1e-3 * goal + search.noise:
            self._center = sample
            self._pressure = max(-float((slope if weights[tangents].any() else tangent.slope) @ sample.at), 0.0)
        elif search.best.value < center.value - goal:
            self._center = search.best
        if not tangent:
            self._of_loss.matrix += np.eye(len(step)) * (4 * promise / float(step @ step or 1.0))
        for plane in (tangent, cut):
            if plane:
                search.learn(plane)

    def _backtracked(self, sample: Sample, promise: float) -> Sample:
        """Retreat toward the centre from a loss far above it, whose tangent would say little about the minimum."""
        center = self._center
        for _ in range(40):
            rise = sample.value - center.value
            if rise <= P["over"] * promise:
                break
            share = min(max(math.sqrt(promise / rise), 0.1), 0.5) if math.isfinite(rise) else 0.5
            sample = self._search.visit(self._search.body.confirm(center.at + share * (sample.at - center.at)))
        return sample

    def _refine(self, curvature: Curvature, plane: Plane, surprise: float, step: Floats) -> None:
        active = (self._planes["weight"] > 0) & (self._planes.tangents == plane.is_tangent)
        if surprise < P["exact"] * curvature.along(step):
            curvature.relax()
        if active.any() and surprise > 1e-3 * curvature.along(step):
            curvature.update(plane, self._planes, active)


MARGINAL = 2.0**-36
