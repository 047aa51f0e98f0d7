"""`gaugeopt.minimize`."""

import math
from collections.abc import Callable
from typing import Any

from gaugeopt_learner.minimize.bound import lower_bound
from gaugeopt_learner.minimize.budget import Budgeted, BudgetSpentError
from gaugeopt_learner.minimize.bundle import Bundle
from gaugeopt_learner.minimize.loss import Loss
from gaugeopt_learner.minimize.search import Search
from gaugeopt_learner.minimize.status import Status
from gaugeopt_learner.options import Options
from gaugeopt_learner.run import Run
from gaugeopt_protos.sets import ConvexSet


def minimize(
    fun: Callable[..., Any],
    allowed: ConvexSet,
    jac: Any = None,
    tol: float = 1e-6,
    max_queries: int | None = None,
    maxiter: int | None = None,
    seed: int = 0,
    *,
    x0: Any = None,
    args: Any = (),
) -> Any:
    """Minimize a convex loss over a set."""
    from scipy.optimize import OptimizeResult

    loss, budgeted = Loss(fun, jac, args), Budgeted(allowed, max_queries or math.inf)
    body, first = Run.begin(budgeted, Options("auto", None, seed, x0)).latest()
    search, nit = Search(body, loss, tol, first, loss.value(first.point)), 0
    status = Status.MAXITER if len(first.coordinates) else Status.CONVERGED
    try:
        if len(first.coordinates):
            search.calibrate()
            steps = Bundle(search).steps()
            while nit < (maxiter or 1000 + 200 * len(first.coordinates)):
                next(steps)
                nit += 1
    except StopIteration as end:
        status = end.value
    except BudgetSpentError:
        status = Status.MAX_QUERIES
    code, message = status.value
    return OptimizeResult(
        x=search.best.played.point.copy(),
        fun=search.fun,
        success=not code,
        status=code,
        message=message,
        nit=nit,
        queries=budgeted.queries,
        cuts=body.cuts,
        lower_bound=lower_bound(search),
    )
