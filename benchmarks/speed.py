"""The processor time of a round in-process, on noisy linear losses, beside peers that are given the set's formula."""

from dataclasses import replace

from cases import CASES, Case
from games import FrankWolfe, Game, Gaugeopt, ProjectedDescent, by_solver
from report import table

# The default method pays for its cuts early, so it plays the whole game. The others cost the same in every round.
ROUNDS, PEER_ROUNDS = 3000, 300


def row(case: Case) -> list[str]:
    shape, game = case.shape, Game.of(case.shape, "noisy linear", ROUNDS)
    short, (solver, through_cvxpy) = replace(game, slopes=game.slopes[:PEER_ROUNDS]), by_solver(shape)
    auto, cvxpy = game.play(Gaugeopt(case))[1], short.play(ProjectedDescent(shape, through_cvxpy, 0.25))[1]
    others = (
        Gaugeopt(case, method="ftrl"),
        ProjectedDescent(shape, shape.nearest, 0.25) if shape.nearest else None,
        FrankWolfe(shape, shape.extreme or by_solver(shape, linear=True)[1], 4.0),
    )
    times = (f"{1e3 * short.play(player)[1]:.2f}" if player else "none" for player in others)
    return [case.name, f"{1e3 * auto:.2f}", f"{1e3 * cvxpy:.2f} ({solver})", f"{cvxpy / auto:.1f}", *times]


def main() -> None:
    table(["ms a round", "auto", "cvxpy", "cvxpy over auto", "ftrl", "closed form", "Frank-Wolfe"], map(row, CASES))


if __name__ == "__main__":
    main()
