"""Regret and queries on yes/no sets, beside peers that are given the set's formula."""

import argparse
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from cases import CASES, Case
from games import LOSSES, FrankWolfe, Game, Gaugeopt, ProjectedDescent, by_solver
from report import save, table

# Each peer is run at every scale of its step, and keeps the best in hindsight. gaugeopt is run once.
DESCENT_SCALES, FRANK_WOLFE_SCALES = (1.0, 0.25), (16.0, 4.0, 1.0)
AUTO, PROBING, PAPER, DESCENT, FRANK_WOLFE = "auto", "auto, no radii", "ftrl", "projected descent", "Frank-Wolfe"
PLAYERS = (AUTO, PROBING, PAPER, DESCENT, FRANK_WOLFE)


@dataclass(frozen=True)
class Score:
    """The regret of a whole game, and the rest for one round."""

    regret: float
    queries: float = 0.0
    batches: float = 0.0


def contest(case: Case, game: Game) -> dict[str, Score]:
    shape, least, rounds, scores = case.shape, game.least_loss(), len(game.slopes), {}
    for name, options in {AUTO: {}, PROBING: {"radii": False}, PAPER: {"method": "ftrl"}}.items():
        player = Gaugeopt(case, **options)
        points, _ = game.play(player)
        stats = player.learner.stats
        scores[name] = Score(game.loss(points) - least, stats.queries / rounds, stats.batches / rounds)
    nearest, extreme = shape.nearest or by_solver(shape)[1], shape.extreme or by_solver(shape, linear=True)[1]
    peers = {
        DESCENT: [ProjectedDescent(shape, nearest, scale) for scale in DESCENT_SCALES],
        FRANK_WOLFE: [FrankWolfe(shape, extreme, scale) for scale in FRANK_WOLFE_SCALES],
    }
    for name, players in peers.items():
        scores[name] = Score(min(game.loss(game.play(player)[0]) for player in players) - least)
    return scores


def regrets(case: Case, scores: dict[str, Score]) -> list[str]:
    costs = [f"{scores[name].queries:,.0f} in {scores[name].batches:.1f}" for name in (AUTO, PAPER)]
    return [case.name, *(f"{scores[name].regret:,.1f}" for name in PLAYERS), *costs]


def plot(results: dict[str, list[dict[str, Score]]]) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    games = [scores for kind in LOSSES[:2] for scores in results[kind]]
    rows = np.tile(np.arange(len(CASES)), 2) + np.repeat([-0.12, 0.12], len(CASES))
    styles = {AUTO: ("C0", "o", "gaugeopt"), PAPER: ("C1", "s", "the paper"), FRANK_WOLFE: ("C2", "^", "Frank-Wolfe")}
    for name, (color, marker, label) in styles.items():
        ratios = [scores[name].regret / scores[DESCENT].regret for scores in games]
        left.scatter(ratios, rows, color=color, marker=marker, label=label)
        if name != FRANK_WOLFE:
            right.scatter([scores[name].queries for scores in games], rows, color=color, marker=marker)
    left.axvline(1, color="gray", linewidth=1)
    left.set_yticks(range(len(CASES)), [case.name for case in CASES])
    left.invert_yaxis()
    left.set(xscale="log", xlabel="regret, over that of tuned descent with exact projection")
    right.set(xscale="log", xlabel="yes/no queries a round")
    left.set_xticks([0.1, 0.3, 1, 3, 10])
    right.set_xticks([3, 10, 30, 100, 300, 1000])
    for axes in (left, right):
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, title="noisy linear (upper) and quadratic losses")
    save(figure, "online")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000)
    rounds, results = parser.parse_args().rounds, {}
    for kind in LOSSES:
        results[kind] = [contest(case, Game.of(case.shape, kind, rounds)) for case in CASES]
        table([kind, *PLAYERS, "auto's queries, in batches", "ftrl's"], map(regrets, CASES, results[kind]))
    ratios = {
        name: [scores[name].regret / scores[DESCENT].regret for kind in LOSSES[:2] for scores in results[kind]]
        for name in PLAYERS
        if name != DESCENT
    }
    table(
        ["regret over projected descent's, noisy linear and quadratic", "mean", "worst"],
        ([name, f"{np.mean(values):.2f}", f"{max(values):.2f}"] for name, values in ratios.items()),
    )
    plot(results)


if __name__ == "__main__":
    main()
