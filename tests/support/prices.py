"""One small table of prices, whose layouts are in tests/app/price-layouts."""

from pathlib import Path

import numpy as np

LAYOUTS = Path(__file__).parents[1] / "app" / "price-layouts"
PLAIN = (LAYOUTS / "plain.csv").read_text()
ASSETS = ["ALFA", "BRAVO", "CHARLIE"]
ROWS = [line.split(",") for line in PLAIN.splitlines()[1:]]
DATES = [row[0] for row in ROWS]
PRICES = np.array([row[1:] for row in ROWS], dtype=float)
RELATIVES = PRICES[1:] / PRICES[:-1]
UNIFORM_WEALTH = 1.0734889115


def write_market(path, rounds, assets, seed=0):
    """Write random prices with a header and no dates, and return their relatives."""
    generator = np.random.default_rng(seed)
    prices = np.exp(generator.normal(generator.normal(0, 0.004, assets), 0.04, (rounds + 1, assets)).cumsum(axis=0))
    np.savetxt(path, 50 * prices, delimiter=",", header=",".join(f"S{at}" for at in range(assets)), comments="")
    return prices[1:] / prices[:-1]
