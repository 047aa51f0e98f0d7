"""Offline and stochastic minimization over a set known by yes/no answers."""

from gaugeopt_learner.minimize.api import minimize

__all__ = ["minimize"]
