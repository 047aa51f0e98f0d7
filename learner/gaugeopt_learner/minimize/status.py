"""The ways in which a minimization ends."""

from collections.abc import Generator
from enum import Enum
from typing import TypeAlias


class Status(Enum):
    """The result's `status` and `message`. 0, 1 and 99 mean what they do in SciPy."""

    CONVERGED = 0, "the gradients and cuts leave no room for a gain of more than tol"
    MAXITER = 1, "maxiter was reached before tol was shown to be met"
    MAX_QUERIES = 2, "max_queries was reached before tol was shown to be met"
    STALLED = (
        3,
        "progress stopped before tol was shown to be met; x may still be as good as the oracle's precision allows",
    )
    NOT_CONVEX = 4, "values and gradients fit no convex loss: check jac, and pass stochastic=True if they are noisy"
    STOPPED = 99, "the callback raised StopIteration"


# A solver yields after each iteration, and returns why it ended.
Steps: TypeAlias = Generator[None, None, Status]
