"""What linear programs can tell of a polytope: that it is not empty or unbounded, its affine hull, a point inside."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gaugeopt_protos.arrays import Bools, Floats
from gaugeopt_protos.errors import SetError
from gaugeopt_server.sets.polyhedra.linear_program import LinearProgram
from gaugeopt_server.sets.polyhedra.system import Rows

# A slack below this share of a row's terms is rounding.
_TIGHT = 1e-12


class Hull(NamedTuple):
    """A point strictly inside, and the inequalities that hold with equality on the whole polytope."""

    point: Floats
    hidden: Bools


def balanced_units(rows: Rows) -> Floats:
    """Return a power of two for each variable that evens out the entries, whatever units the user chose."""
    entries = sparse.hstack((rows.matrix, sparse.csr_array(rows.values[:, None]))).tocoo()
    logs, (row, column) = np.log2(np.abs(entries.data)), entries.coords
    shifts = np.zeros(entries.shape[1])

    def means(groups: Floats, terms: Floats, count: int) -> Floats:
        return np.asarray(np.bincount(groups, terms, count) / np.maximum(np.bincount(groups, minlength=count), 1))

    for _ in range(40):
        levels = means(row, logs - shifts[column], entries.shape[0])
        shifts = means(column, logs - levels[row], entries.shape[1])
    return np.asarray(2.0 ** np.clip(np.round(shifts[-1] - shifts[:-1]), -400, 400))


def find_hull(inequalities: Rows, equalities: Rows) -> Hull:
    """Step inward from a vertex. The rows that are tight there, and that no step can loosen, are hidden equalities."""
    vertex = LinearProgram(inequalities, equalities).maximize(np.zeros(inequalities.matrix.shape[1]))
    if vertex is None:
        raise SetError("the polytope is empty: no point meets all of its constraints")
    loosened, direction = _loosen(inequalities, equalities)
    if loosened.any():
        raise unbounded(direction)
    slacks = inequalities.values - inequalities.matrix @ vertex
    tight = slacks <= _TIGHT * (abs(inequalities.matrix) @ np.abs(vertex)) + 1e-14 * np.abs(vertex).max()
    loosened, direction = _loosen(inequalities.take(tight), equalities)
    hidden = tight.copy()
    hidden[tight] = ~loosened
    rate = ((inequalities.matrix @ direction)[~tight] / slacks[~tight]).max(initial=0.0)
    return Hull(vertex + direction / (2 * rate) if rate else vertex, hidden)


def unbounded(direction: Floats) -> SetError:
    """Return the error for a polytope that never ends along a direction."""
    index = int(np.abs(direction).argmax())
    return SetError(
        f"the polytope is unbounded: variable {index} can {'grow' if direction[index] > 0 else 'fall'} without end."
        " Add bounds, such as bounds=(0, 1); there are none unless given"
    )


def _loosen(inequalities: Rows, equalities: Rows) -> tuple[Bools, Floats]:
    """Return a direction that tightens no inequality and loosens as many as can be, and which ones those are."""
    count, size = inequalities.matrix.shape
    if not count:
        return np.zeros(0, dtype=np.bool_), np.zeros(size)
    gains = np.append(np.zeros(size), np.ones(count))
    spare = sparse.csr_array((len(equalities.values), count))
    best = LinearProgram(
        Rows(sparse.hstack((inequalities.matrix, sparse.eye_array(count))).tocsr(), np.zeros(count)),
        Rows(sparse.hstack((equalities.matrix, spare)).tocsr(), np.zeros_like(equalities.values)),
        lower=np.where(gains, 0.0, -np.inf),
        upper=np.where(gains, 1.0, np.inf),
    ).maximize(gains)
    assert best is not None, "standing still is feasible, and the gains are capped"
    return best[size:] > 0.5, best[:size]
