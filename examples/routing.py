"""Choose a route across town each day, before the day's traffic is known.

A point of the flow polytope is a mixture of routes. The travel time is linear in it, so the gradient is the day's
time on each street. Run: python routing.py
"""

import itertools

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import gaugeopt as go

SIDE, DAYS = 6, 365

# One-way streets lead east and north, from home in one corner to work in the opposite one.
corners = list(itertools.product(range(SIDE), repeat=2))
streets = [((x, y), end) for x, y in corners for end in [(x + 1, y), (x, y + 1)] if end in corners]
random = np.random.default_rng(0)
minutes = random.uniform(1, 5, len(streets)) * random.lognormal(0, 0.5, (DAYS, len(streets)))

learner = go.Learner(go.sets.FlowPolytope(streets, source=corners[0], sink=corners[-1]))
taken = []
for today in minutes:
    flow = learner.ask()
    taken.append(flow @ today)
    learner.tell(today)

# The independent answer: Dijkstra's shortest path, with every day's traffic known.
tails, heads = ([corners.index(street[end]) for street in streets] for end in (0, 1))
best = dijkstra(csr_array((minutes.mean(axis=0), (tails, heads)), shape=(len(corners),) * 2), indices=0)[-1]

figure, (town, progress) = plt.subplots(1, 2, figsize=(9, 3.6), width_ratios=(2, 3), layout="constrained")
for street, share in zip(streets, flow, strict=True):
    town.plot(*np.transpose(street), color="0.85", zorder=1)
    town.plot(*np.transpose(street), color="C0", linewidth=6 * share)
town.set(title="The last day's flow", aspect="equal", xticks=[], yticks=[])
days = np.arange(1, DAYS + 1)
progress.plot(days, np.cumsum(taken) / days, label="learner")
progress.axhline(best, color="black", linestyle="--", label="best route in hindsight")
progress.set(title="Mean journey so far", xlabel="day", ylabel="minutes")
progress.legend()
figure.savefig("routing.png")

print(f"mean journey: {np.mean(taken):.2f} minutes")
print(f"best route in hindsight, by Dijkstra: {best:.2f} minutes")
assert np.mean(taken) <= 1.05 * best
