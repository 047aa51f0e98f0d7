"""Gradient steps onto remembered cuts. docs/methods.md proves the bound that this keeps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt_learner.body import Body, Played
from gaugeopt_learner.geometry import Geometry, norm
from gaugeopt_learner.methods.auto.landing import Demands, land
from gaugeopt_learner.methods.auto.memory import Memory, capacity
from gaugeopt_protos.arrays import Floats

P = dict(c=1.4, rho0=0.01, forget=3.0, cap=1.0, guard=3.0, dc=0.25, dmin=0.1, dmax=1.0, cuts=2, lo=9.0, fl=0.0, avg=1.0)


@dataclass(frozen=True)
class AutoState:
    target: Floats
    step: float
    memory: Memory
    squares: float
    mean: Floats
    spread: float
    reach: float
    residual: Floats
    account: float
    gain: float
    delta: float
    guarded: int
    rounds: int


class Auto:
    def init(self, start: Floats, geometry: Geometry) -> AutoState:
        dim = len(start)
        return AutoState(
            start, 1.0, Memory.empty(dim), 0.0, start, 0.0, geometry.inner, np.zeros(dim), 0.0, 0.0, 0.1, 0, 0
        )

    def propose(self, state: AutoState, body: Body, round_number: int) -> tuple[AutoState, Played]:
        room = capacity(len(state.target))
        cuts = max(1, min(room // 4, 64 if state.guarded else 8 if body.description.has_cut else P["cuts"]))
        delta = min(max(state.delta, 8 * body.blur(state.reach)), 0.5)
        memory, played = land(
            body,
            state.memory,
            state.target,
            Demands(round_number, delta, cuts, min(2 * state.reach, body.geometry.outer)),
        )
        if not body.cuts and memory.weights.any():
            body.cut_reuses += 1
        return replace(state, memory=memory), played

    def update(self, state: AutoState, body: Body, round_number: int, played: Floats, gradient: Floats) -> AutoState:
        squares = state.squares + float(gradient @ gradient)
        if not squares:
            return state
        t, outer, root = state.rounds + 1, body.geometry.outer, math.sqrt(squares)
        push, push_offset = state.memory.push()
        point = state.target - push
        loss = float(gradient @ played)
        residual = state.residual + gradient + push / state.step
        account = state.account + loss + push_offset / state.step
        danger = (account + outer * norm(residual)) / (outer * root)
        mean = state.mean + (played - state.mean) * (P["avg"] / (t + P["avg"] - 1))
        away = norm(played - mean) ** 2
        spread = state.spread + (away - state.spread) * (P["forget"] / (t + P["forget"]))
        reach = max(state.reach, norm(played))
        rho = max(math.sqrt(max(spread, away)), P["rho0"] * outer / math.sqrt(t), P["fl"] * outer * (danger - P["lo"]))
        guarded = danger > P["guard"]
        length = math.sqrt(2) * outer if guarded else min(P["c"] * rho, math.sqrt(2) * outer)
        step = length / root
        memory = state.memory.tidied(round_number)
        if memory.cuts is not state.memory.cuts:
            push, push_offset = memory.push()
        carried = min(1.0, P["cap"] * root * state.step / (norm(push) or 1.0)) / state.step
        if norm(point) > 2 * outer:
            point, carried = point * (2 * outer / norm(point)), 0.0
        residual, account = residual - carried * push, account - carried * push_offset
        gain = state.gain - loss
        delta = P["dc"] * length * root / max(abs(gain), 1e-300)
        delta = min(max(delta, P["dmin"] / math.sqrt(t)), P["dmax"] / math.sqrt(t), 0.25)
        target = point - step * (gradient - carried * push)
        return AutoState(
            target, step, memory, squares, mean, spread, reach, residual, account, gain, delta, int(guarded), t
        )
