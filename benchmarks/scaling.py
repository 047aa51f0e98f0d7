"""Time and peak memory as the rounds and the dimension grow. Each run has a process of its own."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import gaugeopt as go
from cases import CASES, POLYTOPE, Case, Shape


def p_ball(dim: int) -> Case:
    shape = Shape(dim, 1.0, dim**0.25, lambda z: np.square(z * z).sum(axis=1) <= 1, lambda cp, z: [cp.norm(z, 4) <= 1])
    return Case(f"l4 ball, d = {dim:,}", shape)


SETS = {case.name: case for case in (POLYTOPE, CASES[3], p_ball(1000))}
RUNS = [(name, rounds) for name in list(SETS)[:2] for rounds in (5_000, 50_000)] + [(list(SETS)[2], 300)]


def run(name: str, rounds: int) -> list[str]:
    case, rng, start = SETS[name], np.random.default_rng(0), time.process_time()
    learner, mean = go.Learner(case.as_set()), rng.normal(size=case.shape.dim)
    for _ in range(rounds):
        learner.ask()
        learner.tell(0.3 * mean + rng.normal(size=len(mean)))
    # Unlike getrusage's peak, this one is not inherited from the parent.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    seconds, queries = time.process_time() - start, learner.stats.queries / rounds
    return [name, f"{rounds:,}", f"{seconds:.1f}", f"{peak / 2**10:.0f}", f"{queries:,.0f}"]


def main() -> None:
    from report import table

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        table(["set", "rounds", "seconds", "peak MiB", "queries a round"], pool.map(run, *zip(*RUNS, strict=True)))


if __name__ == "__main__":
    main()
