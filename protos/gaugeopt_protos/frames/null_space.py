"""Orthonormal coordinates for the solutions of linear equalities."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from gaugeopt_protos.arrays import Floats
from gaugeopt_protos.frames.base import Stage, finite_parameter

_RANK_TOLERANCE = 1e-11
_PINNED = 1e-13


class NullSpace(Stage):
    """An orthonormal basis of {x : A x = 0}, held as one Householder reflection per independent row of A.

    With Q = I - V T V' the product of the reflections, the basis is the last columns of Q. Time and memory are
    rank(A) times the size of a point, so the simplex's single equality needs no dense basis.
    """

    kind = "null_space"

    def __init__(self, rows: Floats) -> None:
        self._rows = rows
        self._reflectors, self._mixing = _householder(rows)
        self.size = rows.shape[1]
        self._rank = self._reflectors.shape[1]
        self.dim = self.size - self._rank
        # An entry that the equalities fix must not wobble by rounding: the set may well demand x >= 0 of it.
        self._pinned = np.empty(0, dtype=np.intp)
        samples = self.embed(np.random.default_rng(0).standard_normal((3, self.dim)))
        self._pinned = np.flatnonzero(np.abs(samples).max(axis=0) < _PINNED)

    def embed(self, coordinates: Floats) -> Floats:
        entries: Floats = -(coordinates @ self._reflectors[self._rank :] @ self._mixing.T) @ self._reflectors.T
        entries[..., self._rank :] += coordinates
        if len(self._pinned):
            entries[..., self._pinned] = 0.0
        return entries

    def pull(self, gradients: Floats) -> Floats:
        return (
            gradients[..., self._rank :]
            - gradients @ self._reflectors @ self._mixing @ self._reflectors[self._rank :].T
        )

    def parameters(self) -> dict[str, Floats]:
        return {"rows": self._rows}

    @classmethod
    def from_parameters(cls, size: int, parameters: Mapping[str, Floats]) -> Self:
        return cls(finite_parameter(parameters, "rows").reshape(-1, size))


def _householder(rows: Floats) -> tuple[Floats, Floats]:
    """Return V and T of the compact form of a pivoted QR factorization of A'."""
    from scipy.linalg import qr

    lengths = np.abs(rows).max(axis=1, initial=0.0)
    rows = rows[lengths > 0] / lengths[lengths > 0, None]
    if not len(rows):
        return np.zeros((rows.shape[1], 0)), np.zeros((0, 0))
    (packed, weights), triangle, _ = qr(rows.T, mode="raw", pivoting=True)
    pivots = np.abs(np.diagonal(triangle))
    rank = int((pivots > _RANK_TOLERANCE * pivots[0]).sum())
    reflectors = np.tril(packed[:, :rank], -1) + np.eye(len(packed), rank)
    overlaps, mixing = reflectors.T @ reflectors, np.diag(weights[:rank])
    for i in range(1, rank):
        mixing[:i, i] = -weights[i] * mixing[:i, :i] @ overlaps[:i, i]
    return np.ascontiguousarray(reflectors, dtype=np.float64), mixing.astype(np.float64)
