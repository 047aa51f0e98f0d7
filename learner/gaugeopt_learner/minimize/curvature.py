"""A BFGS estimate of curvature that is not misled by kinks."""

import numpy as np

from gaugeopt_learner.geometry import norm
from gaugeopt_learner.minimize.planes import Plane, Planes
from gaugeopt_protos.arrays import Bools, Floats

P = dict(shrink=0.3, damp=0.2, selfscale=1.0, affine=1, init=0)


class Curvature:
    """The Hessian of the loss, or of the gauge, as far as its planes have shown it. It starts at zero."""

    def __init__(self, dim: int) -> None:
        self.matrix = np.zeros((dim, dim))

    def along(self, step: Floats) -> float:
        """Return how far the function is expected to rise above its tangent over a step."""
        return float(step @ self.matrix @ step) / 2

    def relax(self) -> None:
        """Expect less, because the planes alone foretold a value."""
        self.matrix *= P["shrink"]

    def update(self, new: Plane, planes: Planes, active: Bools) -> None:
        """Learn from how a new plane differs from those that were active in the step to it.

        The slopes of active planes differ by the jumps at kinks, which the planes themselves model. So the secant is
        taken from the mixture of them whose slope is nearest to the new one.
        """
        weights = planes["weight"][active] / planes["weight"][active].sum()
        slopes, anchors = new.slope - planes["slope"][active], new.anchor - planes["anchor"][active]
        change, step = weights @ slopes, weights @ anchors
        if len(weights) > 1 and P["affine"]:
            spread = slopes - change
            gram = spread @ spread.T
            shift = np.linalg.solve(gram + (1e-6 * gram.trace() + 1e-300) * np.eye(len(gram)), spread @ change)
            change, step = change - shift @ spread, step - shift @ (anchors - step)
        bend = float(change @ step)
        if bend <= 1e-6 * norm(change) * norm(step) or norm(change) <= 4 * new.likely + new.error / len(step) ** 0.5:
            return
        if not self.matrix.any():
            self.matrix = np.eye(len(step)) * (bend / float(step @ step))
        image = self.matrix @ step
        expected = float(step @ image)
        if expected > 0:
            self.matrix -= np.outer(image, image / expected)
            self.matrix *= min(max(bend / expected, P["selfscale"]), 1.0)
        self.matrix += np.outer(change, change / bend)
