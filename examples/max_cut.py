"""Split a graph in two with the most weight across, by the relaxation of Goemans and Williamson.

Run: python max_cut.py [GRAPH]. Each line of GRAPH is an edge: two node names, and a weight if it is not 1.
"""

import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gaugeopt as go


def read_weights(path):
    """Return the graph's symmetric matrix of weights."""
    nodes, edges = {}, []
    for number, line in enumerate(Path(path).read_text(encoding="utf-8-sig").splitlines(), 1):
        if fields := line.partition("#")[0].replace(",", " ").split():
            try:
                first, second, weight = fields if len(fields) > 2 else (*fields, 1)
                if not 0 < float(weight) < math.inf:
                    raise ValueError
            except ValueError:
                sys.exit(f"{path}, line {number}: write two nodes and, if you like, a positive weight")
            edges.append((nodes.setdefault(first, len(nodes)), nodes.setdefault(second, len(nodes)), float(weight)))
    if not edges:
        sys.exit(f"{path} has no edges")
    weights = np.zeros((len(nodes), len(nodes)))
    for first, second, weight in edges:
        weights[first, second] += weight
    return weights + weights.T


weights = read_weights(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "data" / "graph.txt")
size = len(weights)
# With each node's side s = 1 or -1, the cut weighs s' gains s. The relaxation puts a semidefinite X in place of s s'.
gains = (np.diag(weights.sum(axis=1)) - weights) / 4

result = go.minimize(lambda x: (-np.vdot(gains, x), -gains), go.sets.BoundedDiagonalPSD(size), jac=True, tol=5e-3)
relaxed = -result.fun

# The signs of a Gaussian sample with covariance X make a cut.
sides = np.sign(np.random.default_rng(0).multivariate_normal(np.zeros(size), result.x, 1000))
cuts = ((sides @ gains) * sides).sum(axis=1)

# The independent answer: by duality, any prices on the nodes give a ceiling on the relaxation, and so on every cut.
prices = (gains * result.x).sum(axis=1)
ceiling = prices.sum() + size * np.linalg.eigvalsh(gains - np.diag(prices))[-1]

figure, panel = plt.subplots(figsize=(9, 3.2), layout="constrained")
panel.hist(cuts, bins=30, label="cuts drawn from the relaxation")
panel.axvline(weights.sum() / 4, color="0.5", linestyle=":", label="mean of a random cut")
panel.axvline(relaxed, color="black", linestyle="--", label="the relaxation")
panel.set(title=f"Cuts of a graph with {size} nodes", xlabel="weight across the cut", ylabel="draws")
panel.legend(loc="upper center")
figure.savefig("max_cut.png")

print(result.message)
print(f"best cut drawn: {cuts.max():g}")
print(f"relaxation: {relaxed:.4f}")
print(f"ceiling, by duality: {ceiling:.4f}")
assert relaxed >= 0.98 * ceiling
