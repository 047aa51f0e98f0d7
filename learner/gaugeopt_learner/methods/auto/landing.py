"""From a target to an allowed point: project onto the known cuts, ask, and cut again only if the answer is no."""

import math
from dataclasses import dataclass

from gaugeopt_learner.body import MARGIN, Body, Played
from gaugeopt_learner.geometry import norm
from gaugeopt_learner.methods.auto.memory import Memory
from gaugeopt_learner.subgradients import estimate_cut
from gaugeopt_protos.arrays import Floats

# A cut found in round t is made accurate enough for round _LIFETIME * (t + _HEAD_START), and is forgotten then.
_LIFETIME, _HEAD_START = 16, 256
_ACCURACY = 0.2
_RUNGS = (1 / 16, 1 / 4, 1.0)


@dataclass(frozen=True)
class Demands:
    """Come within a share `delta` of the projection, with at most `cuts` new cuts, accurate over a distance `span`."""

    round_number: int
    delta: float
    cuts: int
    span: float


def land(body: Body, memory: Memory, target: Floats, demands: Demands) -> tuple[Memory, Played]:
    """Return the memory, weighted to project the target, and an allowed point on the ray of that projection."""
    round_number, delta = demands.round_number, demands.delta
    expiry = _LIFETIME * (round_number + _HEAD_START)
    outer, tangents, fetched = body.description.outer_radius, 0, 0
    while True:
        memory = memory.projecting(target)
        point = target - memory.push()[0]
        length = norm(point)
        if outer is not None and length > outer * (1 + delta / 2) and tangents < demands.cuts:
            memory, tangents = memory.adding(point / (length * outer), round_number, expiry), tangents + 1
            continue
        if body.description.has_cut:
            if not fetched and _was_settled(memory, round_number) and (played := body.offer(point, [1 - MARGIN])):
                return memory, played
            gauge, normal, _ = body.exact_cut(point)
            if gauge <= 1 + MARGIN:
                return memory, body.confirm(point)
            body.check_rejected(length / gauge)
            body.cuts += 1
            memory, boundary, close = memory.adding(normal, round_number, expiry), point / gauge, gauge <= 1 + delta
        else:
            if played := body.offer(point, _ladder(memory, point, delta)):
                return memory, played
            estimate = estimate_cut(body, point, _ACCURACY / math.sqrt(expiry), max(demands.span, length))
            doubted_until = round_number + round_number // 8 + 8
            memory = memory.adding(estimate.normal, round_number, expiry if estimate.clean else doubted_until)
            boundary, close = estimate.anchor, False
        fetched += 1
        if close or fetched >= demands.cuts:
            return memory, body.confirm(boundary)


def _ladder(memory: Memory, point: Floats, delta: float) -> list[float]:
    """Return the shares of the point to try. On an estimated cut the point itself is as likely out as in."""
    shares = [1 - delta * rung for rung in _RUNGS]
    if not memory.weights.any():
        modelled_gauge = (memory.cuts.normals @ point / memory.cuts.offsets).max(initial=0.0)
        if modelled_gauge < shares[0]:
            shares[0] = 1 - MARGIN
    return shares


def _was_settled(memory: Memory, round_number: int) -> bool:
    """Say whether the last round needed no cut. If it did, a membership test first would likely be a call wasted."""
    return not len(memory.expiry) or memory.expiry[-1] < _LIFETIME * (round_number - 1 + _HEAD_START)
