"""Tune the heaters along a rod, under a simulator behind a port that only says pass or fail.

Run: python simulator_tuning.py [ADDRESS]. With no address, the script serves the simulator itself. To serve it from
another process or machine, run in this folder: gaugeopt oracle simulator_tuning:simulator
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import gaugeopt as go

CELLS, STEPS, HOTTEST = 40, 60, 100.0
HEATED_CELLS = [4, 11, 16, 20, 27, 35]
WORTH = np.array([1.0, 3.0, 2.0, 0.5, 2.5, 1.5])


def temperatures(powers):
    """Step the heat equation for a batch of settings. The rod's ends are held at 20 degrees."""
    rod = np.full((len(powers), CELLS), 20.0)
    for _ in range(STEPS):
        rod[:, 1:-1] += 0.4 * np.diff(rod, 2)
        rod[:, HEATED_CELLS] += powers
    return rod


def passes(powers):
    return (powers.min(axis=1) >= 0) & (temperatures(powers).max(axis=1) <= HOTTEST)


simulator = go.sets.BlackBox(passes, center=np.full(len(WORTH), 3.0), vectorized=True)


def loss(powers):
    """The output, negated, and its gradient. Each heater gives diminishing returns."""
    return -WORTH @ np.log1p(powers), -WORTH / (1 + powers)


def tune(address):
    with go.RemoteSet(address) as allowed:
        return go.minimize(loss, allowed, jac=True, tol=1e-4)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        result = tune(sys.argv[1])
    else:
        with go.serve(simulator, "127.0.0.1:0") as server:
            result = tune(server.address)

    # The independent answer: SciPy, allowed to read the temperatures.
    cool = optimize.NonlinearConstraint(lambda powers: temperatures(powers[None])[0], -np.inf, HOTTEST)
    best = optimize.minimize(loss, simulator.center, jac=True, bounds=optimize.Bounds(0), constraints=cool, tol=1e-10)

    figure, rod = plt.subplots(figsize=(9, 3.2), layout="constrained")
    for label, powers in {"tuned": result.x, "at the start": simulator.center}.items():
        rod.plot(temperatures(powers[None])[0], marker="o", markevery=HEATED_CELLS, label=label)
    rod.axhline(HOTTEST, color="black", linestyle="--", label="limit")
    rod.set(title="Final temperature along the rod; dots are heaters", xlabel="cell", ylabel="degrees")
    rod.legend(loc="lower center", ncols=3)
    figure.savefig("simulator_tuning.png")

    print(result.message)
    print(f"simulations: {result.queries} in {result.batches} round trips")
    print(f"output from pass or fail alone: {-result.fun:.4f}")
    print(f"best output, by SLSQP: {-best.fun:.4f}")
    assert passes(result.x[None])[0]
    assert abs(result.fun - best.fun) <= 1e-3
