"""A yes/no function as an oracle. In this folder, run: gaugeopt oracle oracle_plugin:allowed"""

import numpy as np

import gaugeopt as go


def within_limits(weights):
    return weights.min() >= 0 and weights.max() <= 0.4 and weights @ weights <= 0.3


allowed = go.sets.BlackBox(within_limits, center=np.full(5, 0.2), equalities=(np.ones(5), 1))
