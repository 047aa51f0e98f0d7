"""A base learner as a user would write one."""

import numpy as np


class Descent:
    def init(self, start):
        return start, 0.0

    def point(self, state):
        return state[0]

    def update(self, state, feedback):
        squares = state[1] + feedback.gradient @ feedback.gradient
        moved = state[0] - feedback.gradient / np.sqrt(squares)
        return moved / max(1, np.linalg.norm(moved)), squares
