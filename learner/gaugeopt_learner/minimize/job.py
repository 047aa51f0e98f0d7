"""One call of minimize, from the first query to the result: which solver runs, and when it has to stop."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gaugeopt_learner.minimize.bound import lower_bound, sharpen_midway
from gaugeopt_learner.minimize.budget import Budgeted, BudgetSpentError
from gaugeopt_learner.minimize.bundle import Bundle
from gaugeopt_learner.minimize.enclosure import MOST_DIMENSIONS, fenced
from gaugeopt_learner.minimize.loss import Loss
from gaugeopt_learner.minimize.monitor import Monitor
from gaugeopt_learner.minimize.online import Online
from gaugeopt_learner.minimize.radial import Radial
from gaugeopt_learner.minimize.search import Search
from gaugeopt_learner.minimize.status import Status, Steps
from gaugeopt_learner.minimize.subproblems import Ball
from gaugeopt_learner.options import Options
from gaugeopt_learner.run import Run
from gaugeopt_protos.arrays import Floats, as_floats
from gaugeopt_protos.errors import InputError
from gaugeopt_protos.sets import ask_contains

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

J = dict(large=300)
# The bundle keeps square matrices. Without the set's own cuts it is still the cheaper in queries, so it goes further.
_LARGE_WITHOUT_CUTS = 2000
_ONLINE_ROUNDS = 2000
_RADIAL_ITERATIONS = 5000
# Enough to confirm one last point.
_LAST_QUERIES = 4
# Closing an enclosure takes about as many cuts as there are dimensions, at this many queries for each entry.
_QUERIES_PER_ENTRY = 6
_FENCE_QUERIES = 20_000
_WORTH_A_BOUND = (Status.CONVERGED, Status.STALLED, Status.MAX_QUERIES)


@dataclass(frozen=True)
class Demands:
    """When to stop."""

    tol: float
    max_queries: float
    maxiter: int | None


class Job:
    """The state that outlives a solver: the count of iterations, and the point to answer with."""

    def __init__(self, loss: Loss, allowed: Budgeted, demands: Demands, monitor: Monitor) -> None:
        self._loss, self._allowed, self._demands, self._monitor = loss, allowed, demands, monitor
        self._iterations = 0

    def run(self, options: Options, *, stochastic: bool) -> "OptimizeResult":
        """Open the set, and solve by the method that suits it and the loss."""
        self._keep_back(_LAST_QUERIES)
        try:
            run = Run.begin(self._allowed, options)
        except BudgetSpentError:
            return self._unopened(options.start)
        body, first = run.latest()
        search = Search(body, self._loss, self._demands.tol, first, self._finite_value(first.point))
        noisy = stochastic or self._loss.is_noisy(first.point)
        if not search.planes.dim:
            return self._result(Status.CONVERGED, first.point, search.fun, -math.inf if noisy else search.fun)
        try:
            search.calibrate()
        except BudgetSpentError:
            return self._result(Status.MAX_QUERIES, search.best.played.point, search.fun)
        if not noisy and options.method == "auto" and (options.coordinates or math.inf) >= search.planes.dim:
            status, ball = self._solve_on_cuts(search)
            # Noise can vanish at the start, as it does in a product with x = 0.
            noisy = status is Status.NOT_CONVEX and self._loss.is_noisy(search.best.played.point)
            if not noisy:
                return self._result(status, search.best.played.point, search.fun, lower_bound(search, ball))
        return self._solve_online(search, run, noisy=noisy)

    def _solve_on_cuts(self, search: Search) -> tuple[Status, Ball | None]:
        dim, description, budget = search.planes.dim, search.body.description, self._demands.max_queries
        large = dim > (J["large"] if description.has_cut else _LARGE_WITHOUT_CUTS)
        solver = Radial(search) if large else Bundle(search)
        maxiter = self._demands.maxiter
        maxiter = (_RADIAL_ITERATIONS if large else 1000 + 100 * dim) if maxiter is None else maxiter

        def solve() -> Status:
            return self._drive(solver.steps(), maxiter, lambda: (search.best.played.point, search.fun))

        # A limited budget keeps a part back for the bound, and returns what that does not use.
        saved = 0 if budget == math.inf else budget // 4
        self._keep_back(saved)
        status, ball = solve(), None
        self._keep_back(0)
        with suppress(BudgetSpentError):
            if status is Status.MAX_QUERIES:
                sharpen_midway(search)
            if description.outer_radius is None and dim <= MOST_DIMENSIONS and status in _WORTH_A_BOUND:
                if status is not Status.MAX_QUERIES or _QUERIES_PER_ENTRY * dim**2 <= saved:
                    ball = fenced(search, max(self._allowed.queries, _FENCE_QUERIES))
        status = solve() if status is Status.MAX_QUERIES else status
        return status if search.convex or status is Status.STOPPED else Status.NOT_CONVEX, ball

    def _solve_online(self, search: Search, run: Run, *, noisy: bool) -> "OptimizeResult":
        online, maxiter = Online(search, run, noisy=noisy), self._demands.maxiter
        default = _ONLINE_ROUNDS if self._demands.max_queries == math.inf else math.inf
        self._keep_back(_LAST_QUERIES)
        status = self._drive(
            online.steps(),
            default if maxiter is None else maxiter,
            lambda: (online.latest.point, None) if noisy else (search.best.played.point, search.fun),
        )
        self._keep_back(0)
        try:
            point = online.run.average() if online.run.stats.rounds else online.latest.point
        except BudgetSpentError:
            point = online.latest.point
        fun = self._loss.value(point)
        if noisy:
            return self._result(status, point, fun, note="the loss is noisy, so x is the average of the points played")
        if search.fun <= fun:
            point, fun = search.best.played.point, search.fun
        return self._result(status, point, fun, min(lower_bound(search, None), fun))

    def _drive(self, steps: Steps, maxiter: float, current: Callable[[], tuple[Floats, float | None]]) -> Status:
        """Take steps until the solver, a limit or the callback says to stop."""
        while self._iterations < maxiter:
            try:
                next(steps)
            except StopIteration as end:
                status: Status = end.value
                return status
            except BudgetSpentError:
                return Status.MAX_QUERIES
            self._iterations += 1
            if self._monitor.report(*current(), self._iterations, self._allowed.queries):
                return Status.STOPPED
        return Status.MAXITER

    def _unopened(self, start: Floats | None) -> "OptimizeResult":
        """Answer when the budget ran out in probing. The first query has shown the centre to be allowed."""
        self._keep_back(0)
        point = self._allowed.center
        if start is not None and self._allowed.queries < self._demands.max_queries:
            start = as_floats(start, "the starting point", point.shape)
            point = start if ask_contains(self._allowed, start[None].copy())[0] else point
        return self._result(Status.MAX_QUERIES, point, self._finite_value(point))

    def _finite_value(self, point: Floats) -> float:
        if math.isinf(value := self._loss.value(point)):
            raise InputError("fun is NaN or infinite at the starting point; pass as x0 a point where it is finite")
        return value

    def _keep_back(self, queries: float) -> None:
        self._allowed.limit = max(self._demands.max_queries - queries, 1)

    def _result(
        self, status: Status, point: Floats, fun: float, bound: float = -math.inf, note: str = ""
    ) -> "OptimizeResult":
        from scipy.optimize import OptimizeResult

        code, message = status.value
        return OptimizeResult(
            x=point.copy(),
            fun=fun,
            success=status is Status.CONVERGED,
            status=code,
            message=f"{message}; {note}" if note else message,
            lower_bound=float(bound),
            nit=self._iterations,
            nfev=self._loss.values,
            njev=self._loss.gradients,
            queries=self._allowed.queries,
            batches=self._allowed.batches,
        )
