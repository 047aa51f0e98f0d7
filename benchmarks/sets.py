"""Each set's kappa beside the paper's, and the cost of a membership test and of a cut near its boundary."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gaugeopt import sets
from report import table

BATCH_ENTRIES = 2**16


def cases() -> list[tuple[str, Any, str, float | None]]:
    """Return each set, with the paper's formula for kappa and its value."""
    d, n, random = 100, 10, np.random.default_rng(0)
    steps = itertools.product(range(n), range(n), (0, 1))
    grid = [((i, j), (i + down, j + 1 - down)) for i, j, down in steps if max(i + down, j + 1 - down) < n]
    graph = list(itertools.combinations(range(9), 2))[:30]
    rows, root = random.standard_normal((90, 30)) * 10 ** random.uniform(-3, 3, 30), random.standard_normal((d, d))
    matrices = [
        (f"{kind.__name__}({', '.join([str(side)] * sides)})", kind(*[side] * sides), formula, value(side))
        for kind, sides, formula, value in [
            (sets.TraceNormBall, 2, "√min(m, n)", math.sqrt),
            (sets.OperatorNormBall, 2, "√min(m, n)", math.sqrt),
            (sets.Birkhoff, 1, "√5 n", lambda n: math.sqrt(5) * n),
            (sets.RotationHull, 1, "2 √n", lambda n: 2 * math.sqrt(n)),
            (sets.Spectrahedron, 1, "8 n²", lambda n: 8 * n**2),
            (sets.BoundedDiagonalPSD, 1, "4 n^1.5", lambda n: 4 * n**1.5),
        ]
        for side in (n, 300)
    ]
    return [
        *(
            (f"LpBall({d}, {p})", sets.LpBall(d, p), r"d^\|1/p - 1/2\|", d ** abs(1 / p - 0.5))
            for p in (1, 2, math.inf)
        ),
        (f"Simplex({d})", sets.Simplex(d), "2 d", 2 * d),
        *matrices,
        ("FlowPolytope, 10 x 10 grid", sets.FlowPolytope(grid, (0, 0), (n - 1, n - 1)), "", None),
        ("MatroidPolytope.uniform(30, 7)", sets.MatroidPolytope.uniform(30, 7), "", None),
        ("MatroidPolytope.graphic, 30 edges", sets.MatroidPolytope.graphic(graph), "", None),
        ("MatroidPolytope(30, test)", sets.MatroidPolytope(30, lambda chosen: len(chosen) <= 7), "", None),
        (f"Box, {d} entries", sets.Box(0, np.logspace(-3, 3, d)), "", None),
        (f"Ellipsoid, {d} entries", sets.Ellipsoid(root @ root.T), "", None),
        ("Polytope, 90 x 30, badly scaled", sets.Polytope(rows, np.ones(90)), "", None),
        ("Intersection, Simplex(30) and Box", sets.Intersection(sets.Simplex(30), sets.Box(0, [0.1] * 30)), "", None),
    ]


def near_boundary(allowed: Any, count: int, random: np.random.Generator) -> np.ndarray:
    """Return points on random rays, each a thousandth inside or outside."""
    offsets = allowed.frame.embed(random.standard_normal((count, allowed.frame.dim))).reshape(count, *allowed.shape)
    shares = random.choice([0.999, 1.001], count) / allowed.gauge(allowed.center + offsets)
    return np.asarray(allowed.center + (offsets.T * shares).T)


def microseconds(call: Callable[[Any], object], arguments: list[np.ndarray]) -> float:
    """Return the median CPU time of a call. No argument is used twice, since a matroid remembers its answers."""
    times = []
    for argument in arguments:
        start = time.process_time()
        call(argument)
        times.append(1e6 * (time.process_time() - start))
    return float(np.median(times))


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def measure(name: str, allowed: Any, formula: str, paper: float | None) -> list[str]:
    random, count = np.random.default_rng(0), min(100, max(1, BATCH_ENTRIES // allowed.center.size))
    test = microseconds(allowed.contains, [near_boundary(allowed, count, random) for _ in range(5)]) / count
    cut = microseconds(allowed.cut, list(near_boundary(allowed, 15, random)))
    printed = f"{formula} = {figure(paper)}" if paper else "not given"
    return [name, figure(allowed.outer_radius / allowed.inner_radius), printed, figure(test), figure(cut)]


def main() -> None:
    with threadpool_limits(1):
        table(["set", "κ here", "κ in the paper", "test, µs a point", "cut, µs"], itertools.starmap(measure, cases()))


if __name__ == "__main__":
    main()
