"""Predict the entries of a table as they are revealed, some in each round, with noise.

A small trace norm stands in for a low rank, which is what lets seen entries tell about unseen ones.
Run: python matrix_completion.py
"""

import matplotlib.pyplot as plt
import numpy as np

import gaugeopt as go

ROWS, COLS, RANK, NOISE = 30, 40, 2, 0.1
ROUNDS, PER_ROUND = 500, 100

random = np.random.default_rng(0)
truth = random.standard_normal((ROWS, RANK)) @ random.standard_normal((RANK, COLS))
hidden = random.random(truth.shape) < 0.4  # These entries are never revealed.

# With real data the radius is a guess, to be chosen on entries that you hold back.
ball = go.sets.TraceNormBall(ROWS, COLS, radius=np.linalg.norm(truth, "nuc"))
learner = go.Learner(ball, method="ftrl")
for _ in range(ROUNDS):
    guess = learner.ask()
    entries = random.choice(np.flatnonzero(~hidden), PER_ROUND, replace=False)
    revealed = truth.flat[entries] + NOISE * random.standard_normal(PER_ROUND)
    gradient = np.zeros(truth.shape)  # Of half the squared error on this round's entries.
    gradient.flat[entries] = guess.flat[entries] - revealed
    learner.tell(gradient)
guess = learner.ask()

figure, panels = plt.subplots(1, 3, figsize=(9, 2.6), layout="constrained")
pictures = {"Ever revealed": np.where(hidden, np.nan, truth), "The learner's last guess": guess, "The truth": truth}
colors = plt.get_cmap("RdBu").with_extremes(bad="0.6")
for panel, (title, table) in zip(panels, pictures.items(), strict=True):
    panel.imshow(table, cmap=colors, vmin=-4, vmax=4)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("matrix_completion.png")

# The independent answer: the entries that the learner was never shown.
error, size = (np.sqrt(np.mean(table[hidden] ** 2)) for table in (guess - truth, truth))
print(f"root mean square error on the hidden entries: {error:.3f}")
print(f"root mean square of the hidden entries: {size:.3f}")
assert error <= 0.15 * size
