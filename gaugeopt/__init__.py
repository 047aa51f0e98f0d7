"""Online convex optimization over a set that can only be asked whether a point is allowed."""

from gaugeopt import sets
from gaugeopt_client.conformance import check_oracle
from gaugeopt_client.remote_learner import RemoteLearner
from gaugeopt_client.remote_set import RemoteSet
from gaugeopt_learner.base_learners.protocol import BaseLearner, Feedback
from gaugeopt_learner.learner import Learner
from gaugeopt_learner.minimize import minimize
from gaugeopt_learner.service.serving import serve_learner
from gaugeopt_protos.errors import (
    AuthError,
    ConflictError,
    GaugeoptError,
    InputError,
    LimitError,
    NotFoundError,
    OracleError,
    SetError,
    StoreError,
    UnavailableError,
)
from gaugeopt_protos.set_checks import check_set
from gaugeopt_protos.sets import ConvexSet, Cut
from gaugeopt_protos.stats import Stats
from gaugeopt_protos.wire.hosting import Server
from gaugeopt_protos.wire.security import Security
from gaugeopt_server.service.serve import serve

__all__ = [
    "AuthError",
    "BaseLearner",
    "ConflictError",
    "ConvexSet",
    "Cut",
    "Feedback",
    "GaugeoptError",
    "InputError",
    "Learner",
    "LimitError",
    "NotFoundError",
    "OracleError",
    "RemoteLearner",
    "RemoteSet",
    "Security",
    "Server",
    "SetError",
    "Stats",
    "StoreError",
    "UnavailableError",
    "check_oracle",
    "check_set",
    "minimize",
    "serve",
    "serve_learner",
    "sets",
]
