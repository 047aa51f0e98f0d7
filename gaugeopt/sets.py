"""Convex sets. Each has `shape`, `center` and `contains(points)`, and works in-process or as an oracle service."""

from gaugeopt_server.sets.black_box import BlackBox
from gaugeopt_server.sets.box import Box
from gaugeopt_server.sets.lp_ball import LpBall
from gaugeopt_server.sets.membership_only import MembershipOnly
from gaugeopt_server.sets.simplex import Simplex

__all__ = [
    "BlackBox",
    "Box",
    "LpBall",
    "MembershipOnly",
    "Simplex",
]
