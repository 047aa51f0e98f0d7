"""Problems whose minimum is known in closed form, seen through counters that the solver knows nothing of."""

import numpy as np

import gaugeopt as go
from support.shapes import box, ellipsoid, l1_ball

SHAPES = {
    "box": box([1, 2, 0.5, 1]),
    "turned box": box([1, 3, 0.3], turned=True),
    "ellipsoid": ellipsoid([0.2, 0.5, 1]),
    "l1 ball": l1_ball(4),
}
DISC = ellipsoid([0.5, 1.0])

# Each is convex, and is 0 with a subgradient of 0 at u = 0: added to a linear loss, it leaves the minimum where it is.
BOWLS = {
    "linear": (lambda u, mix: 0.0, lambda u, mix: 0 * u),
    "quadratic": (lambda u, mix: np.sum((mix @ u) ** 2), lambda u, mix: 2 * mix @ u @ mix),
    "kinked": (lambda u, mix: np.abs(mix @ u).sum(), lambda u, mix: np.sign(mix @ u) @ mix),
}


class Problem:
    """A loss on `center + unit * shape`. The set counts its queries, and the loss fails the test if asked outside."""

    def __init__(self, shape, bowl="quadratic", *, inside=False, center=0.0, unit=1.0, scale=1.0, seed=0):
        rng = np.random.default_rng(seed)
        self.shape, self.unit, self.scale, self.queries = shape, unit, scale, 0
        self.center = center * np.cos(np.arange(shape.dim))
        self._bowl, self._mix, push = BOWLS[bowl], rng.normal(size=(shape.dim, shape.dim)), rng.normal(size=shape.dim)
        # The gradient of the support function is the point of the set that lies farthest that way.
        farthest = np.array([shape.support(push + e) - shape.support(push - e) for e in 1e-6 * np.eye(shape.dim)])
        self._target = farthest / shape.gauge(farthest) * (0.5 if inside else 1.0)
        self._push = 0 * push if inside else push
        self.optimum = -scale * shape.support(self._push)
        self.range = self.fun(self.center) - self.optimum

    def contains(self, points):
        return self.shape.contains((points - self.center) / self.unit)

    def as_set(self, *, radii=True, **options):
        def counted(points):
            self.queries += len(points)
            return self.contains(points)

        inner, outer = (0.999 * self.unit * self.shape.inner, 1.001 * self.unit * self.shape.outer)
        return go.sets.BlackBox(counted, self.center, *((inner, outer) if radii else ()), vectorized=True, **options)

    def fun(self, x):
        assert self.contains(x[None])[0]
        z = (x - self.center) / self.unit
        return self.scale * (self._bowl[0](z - self._target, self._mix) - self._push @ z)

    def jac(self, x):
        assert self.contains(x[None])[0]
        z = (x - self.center) / self.unit
        return self.scale * (self._bowl[1](z - self._target, self._mix) - self._push) / self.unit

    def solve(self, *, radii=True, **options):
        return go.minimize(self.fun, self.as_set(radii=radii), **{"jac": self.jac, **options})

    def gap(self, result):
        return (self.fun(result.x) - self.optimum) / self.range

    def slack(self, result):
        """How far the bound is below the minimum."""
        return (self.optimum - result.lower_bound) / self.range

    def check(self, result, gap=3e-6, slack=2e-3):
        assert result.success
        assert result.fun == self.fun(result.x)
        assert self.gap(result) <= gap
        assert -1e-9 <= self.slack(result) <= slack
