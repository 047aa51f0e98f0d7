"""The two questions that spectral sets ask of a symmetric matrix, answered with no full decomposition."""

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np

from gaugeopt_protos.arrays import Bools, Floats

# From this side on, Lanczos is faster than reducing the matrix to tridiagonal form.
_LANCZOS_FROM = 200
_LANCZOS_STEPS = 40
_SHIFTS = 6
_PRECISION = 1e-14


def rounding(side: int) -> float:
    """Return how far rounding moves an eigenvalue of a matrix with entries up to 1. Within it, a vertex is inside."""
    return 4 * (side + 2) * float(np.finfo(np.float64).eps)


def eigenvalues_below(matrices: Floats, limit: float) -> Bools:
    """Say of each symmetric matrix whether all its eigenvalues are below the limit, by a Cholesky factorization."""
    from scipy.linalg.lapack import dpotrf

    gaps = np.negative(matrices, order="C")
    gaps.reshape(len(gaps), matrices.shape[-1] ** 2)[:, :: matrices.shape[-1] + 1] += limit
    factors = (dpotrf(gap.T, lower=True, clean=False, overwrite_a=True) for gap in gaps)
    # OpenBLAS reports success where an overflow has made a pivot NaN.
    return np.fromiter((not failed and factor[-1, -1] > 0 for factor, failed in factors), np.bool_, len(gaps))


def top_eigenvalues(matrices: Floats) -> Floats:
    """Return the largest eigenvalue of each symmetric matrix."""
    if matrices.shape[-1] < _LANCZOS_FROM:
        return np.asarray(np.linalg.eigvalsh(matrices)[:, -1])
    return np.array([top_eigenpair(matrix)[0] for matrix in matrices])


def top_eigenpair(matrix: Floats) -> tuple[float, Floats]:
    """Return the largest eigenvalue of a symmetric matrix and a unit vector that attains it, to rounding.

    Lanczos settles a lone top eigenvalue. Where the top ones are clustered it is run again on the inverse of
    `shift - matrix`, with a shift just above them, which spreads them apart.
    """
    from scipy.linalg import blas, eigh, lapack

    side, scale = len(matrix), float(np.abs(matrix).max())
    if side >= _LANCZOS_FROM and 1e-100 < scale < 1e100:
        # A start fixed for all matrices would end up orthogonal to the top of those that earlier cuts have shaped.
        start = np.random.default_rng(zlib.crc32(matrix.diagonal().tobytes())).standard_normal(side)
        vector, settled = _lanczos(partial(blas.dsymv, 1.0, matrix.T), start, _PRECISION)
        for _ in range(_SHIFTS):
            image = matrix @ vector
            value = float(vector @ image)
            if settled:
                return value, vector
            margin, failed = max(float(np.linalg.norm(image - value * vector)), _PRECISION * scale) / 8, True
            while failed:
                margin *= 8
                gap = -matrix
                gap.flat[:: side + 1] += value + margin
                factor, failed = lapack.dpotrf(gap.T, lower=True, clean=False, overwrite_a=True)
            vector, settled = _lanczos(partial(_solve, factor), vector, _PRECISION * max(abs(value), scale) / margin)
    values, vectors = eigh(matrix, subset_by_index=(side - 1, side - 1), check_finite=False)
    if not len(values):  # LAPACK's search for one eigenvalue can come back empty from a tight cluster.
        values, vectors = np.linalg.eigh(matrix)
    return float(values[-1]), np.asarray(vectors[:, -1])


def _solve(factor: Floats, vector: Floats) -> Floats:
    from scipy.linalg.blas import dtrsv

    return np.asarray(dtrsv(factor, dtrsv(factor, vector, lower=1), lower=1, trans=1))


def _lanczos(multiply: Callable[[Floats], Floats], start: Floats, precision: float) -> tuple[Floats, bool]:
    """Return the top Ritz vector, and whether its relative residual came within the precision."""
    basis, projected = np.empty((_LANCZOS_STEPS, len(start))), np.zeros((_LANCZOS_STEPS, _LANCZOS_STEPS))
    residual, length = start, np.linalg.norm(start)
    for count in range(1, _LANCZOS_STEPS + 1):
        basis[count - 1] = residual / length
        known, residual = basis[:count], multiply(basis[count - 1])
        for _ in range(2):
            overlaps = known @ residual
            projected[count - 1, :count] += overlaps
            residual = residual - overlaps @ known
        values, vectors = np.linalg.eigh(projected[:count, :count])
        length = np.linalg.norm(residual)
        if settled := bool(length * abs(vectors[-1, -1]) <= precision * np.abs(values).max()):
            break
    return vectors[:, -1] @ known, settled
