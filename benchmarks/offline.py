"""`minimize` beside pycma, PyNomad and the paper's method, on sets that only say yes or no."""

import time
from collections.abc import Callable

import cma
import cvxpy as cp
import numpy as np
import PyNomad
from matplotlib.figure import Figure

import gaugeopt as go
from cases import POLYTOPE, Array, Case, box, ellipsoid, l1_ball, operator_ball, rotation
from report import save, table

QUERIES = 40_000
SECONDS = 6.0
GAPS = (1e-2, 1e-4)
FLOOR = 1e-8
CASES = (
    Case("ellipse, d = 2", ellipsoid(np.array([0.3, 1.0])), offset=3.0),
    Case("turned box, d = 5", box(np.linspace(0.5, 2, 5), rotation(5)), offset=100.0, unit=5.0),
    Case("l1 ball, d = 15", l1_ball(15), offset=0.05, unit=1e-3),
    Case("operator ball, 4 x 6", operator_ball(4, 6)),
    POLYTOPE,
    Case("ellipsoid, d = 40", ellipsoid(np.geomspace(0.2, 1, 40)), offset=-3.0, unit=200.0),
)


class Trial:
    """A quadratic whose own minimum is outside the set, and the record of one solver's calls. Points are the user's."""

    def __init__(self, case: Case) -> None:
        shape, z = case.shape, cp.Variable(case.shape.dim)
        direction = np.random.default_rng(shape.dim).normal(size=shape.dim)
        self.case, self.center, self.weights = case, case.center, np.geomspace(0.1, 1, shape.dim)
        self.target = 1.5 * shape.outer * direction / np.linalg.norm(direction)
        problem = cp.Problem(cp.Minimize(self.weights @ (z - self.target) ** 2), shape.constraints(cp, z))
        self.optimum = problem.solve("CLARABEL")
        self.range = self.weights @ self.target**2 - self.optimum
        self.queries = self.evaluations = 0
        self.history = [(1, 1.0)]
        self.start = time.process_time()

    @property
    def seconds(self) -> float:
        return time.process_time() - self.start

    @property
    def is_over(self) -> bool:
        return self.queries >= QUERIES or self.seconds > SECONDS or self.history[-1][1] <= FLOOR

    def contains(self, points: Array) -> Array:
        self.queries += len(points)
        return self.case.contains(points)

    def loss(self, x: Array) -> float:
        self.evaluations += 1
        value = float(self.weights @ ((x - self.center) / self.case.unit - self.target) ** 2)
        if (gap := (value - self.optimum) / self.range) < self.history[-1][1]:
            self.history.append((self.queries, max(gap, FLOOR)))
        return value

    def gradient(self, x: Array) -> Array:
        return 2 * self.weights * ((x - self.center) / self.case.unit - self.target) / self.case.unit


def by_gaugeopt(method: str, *, jac: bool) -> Callable[[Trial], None]:
    def solve(trial: Trial) -> None:
        def stop_in_time(_: Array) -> None:
            if trial.is_over:
                raise StopIteration

        shape, unit = trial.case.shape, trial.case.unit
        allowed = go.sets.BlackBox(
            trial.contains, trial.center, unit * shape.inner, unit * shape.outer, vectorized=True
        )
        go.minimize(trial.loss, allowed, trial.gradient if jac else None, method, 1e-6, QUERIES, callback=stop_in_time)

    return solve


def by_cma(trial: Trial) -> None:
    """Draw again until a point is allowed."""
    spread = trial.case.unit * trial.case.shape.inner / np.sqrt(trial.case.shape.dim)
    search = cma.CMAEvolutionStrategy(trial.center, spread, {"seed": 1, "verbose": -9, "tolx": 0})
    while not (search.stop() or trial.is_over):
        points: list[Array] = []
        while len(points) < search.popsize and not trial.is_over:
            drawn = np.array(search.ask(search.popsize - len(points)))
            points.extend(drawn[trial.contains(drawn)])
        if len(points) == search.popsize:
            search.tell(points, [trial.loss(point) for point in points])


def by_nomad(trial: Trial) -> None:
    """The set is an extreme barrier. Past two dimensions its quadratic models are off, or the time would go on them."""
    dim, outer = trial.case.shape.dim, trial.case.shape.outer

    def evaluate(point: "PyNomad.PyNomadEvalPoint") -> int:
        x = trial.center + trial.case.unit * np.array([point.get_coord(axis) for axis in range(dim)])
        point.setBBO((f"{trial.loss(x)!r} 0" if trial.contains(x[None])[0] else "inf 1").encode())
        return 1

    options = ["BB_OUTPUT_TYPE OBJ EB", f"MAX_BB_EVAL {QUERIES}", f"MAX_TIME {SECONDS:.0f}", "DISPLAY_DEGREE 0"]
    if dim > 2:
        options += ["QUAD_MODEL_SEARCH no", "EVAL_QUEUE_SORT DIR_LAST_SUCCESS", "DIRECTION_TYPE ORTHO 2N"]
    PyNomad.optimize(evaluate, [0.0] * dim, [-outer] * dim, [outer] * dim, options)


SOLVERS = {
    "minimize": by_gaugeopt("auto", jac=True),
    "minimize, no jac": by_gaugeopt("auto", jac=False),
    "the paper's (ftrl)": by_gaugeopt("ftrl", jac=True),
    "pycma": by_cma,
    "PyNomad": by_nomad,
}


def main() -> None:
    figure, rows = Figure(figsize=(12, 7), layout="constrained"), []
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for case, panel in zip(CASES, panels.flat, strict=True):
        for name, solve in SOLVERS.items():
            solve(trial := Trial(case))
            seconds, (queries, gaps) = trial.seconds, zip(*trial.history, strict=True)
            reached = [
                next((f"{used:,}" for used, gap in trial.history if gap <= goal), "not reached") for goal in GAPS
            ]
            costs = f"{trial.queries:,}", f"{trial.evaluations:,}", f"{seconds:.1f}"
            rows.append((case.name, name, *reached, f"{gaps[-1]:.0e}", *costs))
            panel.step([*queries, trial.queries], [*gaps, gaps[-1]], where="post", label=name)
        panel.set(title=case.name, xscale="log", yscale="log", xlim=(10, 1.2 * QUERIES), ylim=(FLOOR / 2, 2))
        panel.grid(alpha=0.3)
    figure.supxlabel("queries")
    figure.supylabel("gap, as a share of the gap at the centre")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(SOLVERS))
    save(figure, "offline")
    print(f"A run ends by its own test, at {QUERIES:,} queries, after {SECONDS:g} s, or at a gap of {FLOOR:g}.")
    print("pycma and PyNomad use no gradient, and often run out of time before they run out of queries.\n")
    reach = [f"queries to {gap:.0e}" for gap in GAPS]
    table(("set", "solver", *reach, "last gap", "queries", "evaluations of the loss", "CPU seconds"), rows)


if __name__ == "__main__":
    main()
