"""Coordinates: linear maps from the full-dimensional space of the reduction onto the directions of a set."""

from gaugeopt_protos.frames.base import Chain, Frame, Stage
from gaugeopt_protos.frames.diagonal import Diagonal, Identity
from gaugeopt_protos.frames.null_space import NullSpace

# The stages that an oracle service may name. Nothing else is ever built from a message.
STAGES: dict[str, type[Stage]] = {stage.kind: stage for stage in (Identity, Diagonal, NullSpace)}

__all__ = ["STAGES", "Chain", "Diagonal", "Frame", "Identity", "NullSpace", "Stage"]
