"""Learn a classifier from a stream of cases, where every model put to use must pass a yes/no safety review.

The data are scikit-learn's copy of the Wisconsin breast cancer study. The review refuses a model that gives any of
its malignant reference cases a risk below 30%. Run: python safe_classifier.py
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize
from scipy.special import expit, logit
from sklearn.datasets import load_breast_cancer

import gaugeopt as go

LEAST_RISK, LARGEST_NORM, ROUNDS = 0.3, 4.0, 1500

study = load_breast_cancer()
measured, malignant = study.data[:, :10], study.target == 0
cases = np.column_stack(((measured - measured.mean(axis=0)) / measured.std(axis=0), np.ones(len(measured))))
reference = cases[malignant][:100]


def passes_review(weights):
    return np.linalg.norm(weights) <= LARGEST_NORM and expit(reference @ weights).min() >= LEAST_RISK


def log_loss(weights, rows):
    scores = cases[rows] @ weights
    return np.mean(np.logaddexp(0, scores) - malignant[rows] * scores)


# Zero weights give every case a risk of 50%, so they are well inside.
start = np.zeros(cases.shape[1])
learner = go.Learner(go.sets.BlackBox(passes_review, center=start))
stream, losses, least_risks = np.random.default_rng(0).integers(len(cases), size=ROUNDS), [], []
for row in stream:
    weights = learner.ask()
    losses.append(log_loss(weights, row))
    least_risks.append(expit(reference @ weights).min())
    learner.tell((expit(cases[row] @ weights) - malignant[row]) * cases[row])

# The independent answer: SciPy, given the whole stream and the review's formulas.
norm = optimize.NonlinearConstraint(lambda weights: weights @ weights, -np.inf, LARGEST_NORM**2)
safety = optimize.LinearConstraint(reference, lb=logit(LEAST_RISK))
best, unreviewed = (
    optimize.minimize(log_loss, start, args=(stream,), method="SLSQP", constraints=constraints)
    for constraints in ([norm, safety], [norm])
)

figure, (progress, review) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
rounds = np.arange(1, ROUNDS + 1)
progress.plot(rounds, np.cumsum(losses) / rounds, label="learner")
progress.axhline(best.fun, color="black", linestyle="--", label="best safe model in hindsight")
progress.set(title="Mean log loss so far", xlabel="round", ylim=(0, 0.8))
review.plot(rounds, least_risks, label="learner")
review.axhline(LEAST_RISK, color="black", linestyle="--", label="the review's limit")
review.axhline(expit(reference @ unreviewed.x).min(), color="C3", label="best model with no limit on risk")
review.set(title="Least risk given to a reference case", xlabel="round", ylim=(0, 0.8))
for panel in (progress, review):
    panel.legend()
figure.savefig("safe_classifier.png")

loss = log_loss(learner.average(), stream)
print(f"least risk in any round: {min(least_risks):.4f}")
print(f"reviews a round: {learner.stats.queries / ROUNDS:.1f}")
print(f"log loss of the averaged model: {loss:.4f}")
print(f"log loss of the best safe model, by SLSQP: {best.fun:.4f}")
assert min(least_risks) >= LEAST_RISK
assert loss <= 1.1 * best.fun
