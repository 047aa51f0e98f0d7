"""The result of a backtest, for programs and for people."""

from typing import Any

import numpy as np

from gaugeopt.portfolio.backtest import Backtest

TITLES = {"learner": "gaugeopt", "uniform": "equal weights", "best_fixed": "best allowed fixed weights, in hindsight"}
_HOLDINGS_SHOWN = 5


def as_object(backtest: Backtest) -> dict[str, Any]:
    """Return what `--json` prints."""
    wealth = {name: float(path[-1]) for name, path in backtest.wealth().items()}
    return {
        "assets": backtest.history.assets,
        "rounds": len(backtest.weights),
        "method": backtest.method,
        "wealth": wealth["learner"],
        "uniform_wealth": wealth["uniform"],
        "best_fixed_wealth": wealth["best_fixed"],
        "best_fixed_converged": backtest.best.converged,
        "best_fixed_weights": backtest.best.weights.tolist(),
        "next_weights": backtest.next_weights.tolist(),
        "queries": backtest.stats.queries,
        "batches": backtest.stats.batches,
    }


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1 round" or "5,650 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_lines(backtest: Backtest) -> list[str]:
    """Return the report for a terminal."""
    assets, dates, stats, rounds = (
        backtest.history.assets,
        backtest.history.dates,
        backtest.stats,
        len(backtest.weights),
    )
    span = f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if dates else ""
    remarks = {
        "learner": f" (method {backtest.method})",
        "best_fixed": "" if backtest.best.converged else " (at least)",
    }
    largest = np.argsort(-backtest.next_weights, kind="stable")[:_HOLDINGS_SHOWN]
    return [
        f"{counted(len(assets), 'asset')}, {counted(rounds, 'round')}{span}. A unit invested became:",
        *(f"{path[-1]:#14.6g}  {TITLES[name]}{remarks.get(name, '')}" for name, path in backtest.wealth().items()),
        f"The oracle answered {stats.queries:,} queries in {stats.batches:,} batches:"
        f" {stats.queries / rounds:.1f} queries and {stats.batches / rounds:.1f} batches a round.",
        "Largest weights for the next round: "
        + ", ".join(f"{assets[at]} {backtest.next_weights[at]:.1%}" for at in largest),
    ]
