"""A large operator-norm ball with its exact gauge, beside projection by a full SVD."""

import argparse
import time
from collections.abc import Iterator

import numpy as np

import gaugeopt as go
from cases import Array, operator_ball
from games import Player, ProjectedDescent
from report import table


def gradients(side: int, rank: int, rounds: int) -> Iterator[Array]:
    """Yield a signal of this rank under noise that has as much energy."""
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(side, rank)) @ rng.normal(size=(rank, side)) / np.sqrt(rank)
    for _ in range(rounds):
        yield signal + rng.normal(size=(side, side))


def play(player: Player, side: int, rank: int, rounds: int) -> tuple[float, float, float]:
    """Return the seconds of a round, the regret, and the regret of staying at the centre."""
    seconds, loss, total = 0.0, 0.0, np.zeros((side, side))
    for gradient in gradients(side, rank, rounds):
        start = time.process_time()
        point = player.ask()
        player.tell(gradient.reshape(point.shape))
        seconds += time.process_time() - start
        loss, total = loss + float(point.ravel() @ gradient.ravel()), total + gradient
    best_gain = float(np.linalg.norm(total, "nuc"))
    return seconds / rounds, loss + best_gain, best_gain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=40)
    side, rounds = (arguments := parser.parse_args()).side, arguments.rounds
    shape, rows = operator_ball(side, side), []
    for rank in (5, side):
        ours, regret, idle = play(go.Learner(go.sets.OperatorNormBall(side, side)), side, rank, rounds)
        svd, svd_regret, _ = play(ProjectedDescent(shape, shape.nearest, 1.0), side, rank, rounds)
        regrets = (f"{value:,.0f}" for value in (regret, svd_regret, idle))
        rows.append([rank, f"{ours:.2f}", f"{svd:.2f}", f"{svd / ours:.1f}", *regrets])
    table(["rank of the signal", "auto, s a round", "SVD", "SVD over auto", "auto's regret", "SVD's", "of 0"], rows)


if __name__ == "__main__":
    main()
