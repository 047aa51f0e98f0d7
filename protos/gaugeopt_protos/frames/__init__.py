"""Coordinates: linear maps from the full-dimensional space of the reduction onto the directions of a set."""

from gaugeopt_protos.frames.base import Chain, Frame, Stage
from gaugeopt_protos.frames.basis import Basis
from gaugeopt_protos.frames.diagonal import Diagonal, Identity
from gaugeopt_protos.frames.null_space import NullSpace
from gaugeopt_protos.frames.routing import Routing
from gaugeopt_protos.frames.symmetric import Symmetric, Traceless
from gaugeopt_protos.frames.zero_sum import ZeroMargins, ZeroSum

# The stages that an oracle service may name. Nothing else is ever built from a message.
STAGES: dict[str, type[Stage]] = {
    stage.kind: stage
    for stage in (Identity, Diagonal, NullSpace, Basis, ZeroSum, ZeroMargins, Symmetric, Traceless, Routing)
}

__all__ = [
    "STAGES",
    "Basis",
    "Chain",
    "Diagonal",
    "Frame",
    "Identity",
    "NullSpace",
    "Routing",
    "Stage",
    "Symmetric",
    "Traceless",
    "ZeroMargins",
    "ZeroSum",
]
