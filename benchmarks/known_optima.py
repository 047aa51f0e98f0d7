"""`minimize` on published problems: `python known_optima.py PATH ...`, each a file or a folder of them.

It reads Netlib's linear programs (.mps) and SDPLIB's max-cut relaxations (mcp*.dat-s).
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import highspy
import numpy as np

import gaugeopt as go
from report import table

PUBLISHED = {"afiro": -464.75314286, "sc50a": -64.575077059, "kb2": -1749.9001299, "mcp100": -226.1574}


def solved(name: str, oracle: str, costs: np.ndarray, allowed: go.ConvexSet) -> tuple[str, ...]:
    start = time.process_time()
    result = go.minimize(lambda x: (np.vdot(costs, x), costs), allowed, jac=True)
    seconds, known = time.process_time() - start, PUBLISHED.get(name)
    against = (f"{known:.10g}", f"{(result.fun - known) / abs(known):.1e}") if known else ("", "")
    found = f"{result.fun:.10g}", f"{result.lower_bound:.10g}"
    return name, oracle, *found, *against, str(result.success), f"{result.queries:,}", f"{seconds:.1f}"


def linear_program(path: Path) -> Iterator[tuple[str, ...]]:
    allowed, reader = go.sets.Polytope.from_mps(path), highspy.Highs()
    reader.silent()
    reader.readModel(str(path))
    costs = np.array(reader.getLp().col_cost_)
    yield solved(path.stem, "exact cuts", costs, allowed)
    yield solved(path.stem, "yes/no", costs, go.sets.MembershipOnly(allowed))


def max_cut(path: Path) -> Iterator[tuple[str, ...]]:
    """After four lines of header, `0 1 i j v` is an entry in the upper triangle of the matrix to maximize against."""
    entries = np.loadtxt(path, skiprows=4)
    nodes, entries = int(entries[:, 3].max()), entries[entries[:, 0] == 0]
    gains, (rows, cols) = np.zeros((nodes, nodes)), entries[:, 2:4].T.astype(int) - 1
    gains[rows, cols] = gains[cols, rows] = entries[:, 4]
    yield solved(path.stem, "exact cuts", -gains, go.sets.BoundedDiagonalPSD(nodes))


def main() -> None:
    given = [Path(argument) for argument in sys.argv[1:]]
    files = [file for path in given for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    readers = {"*.mps": linear_program, "mcp*.dat-s": max_cut}
    runs = [read(file) for file in files for pattern, read in readers.items() if file.match(pattern)]
    if not runs:
        print(__doc__)
        return
    headings = ("problem", "oracle", "found", "lower bound", "published", "relative gap", "success", "queries")
    table((*headings, "CPU seconds"), (row for run in runs for row in run))


if __name__ == "__main__":
    main()
