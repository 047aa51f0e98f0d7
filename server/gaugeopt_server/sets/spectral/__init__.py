"""Sets of matrices that limit eigenvalues or singular values."""
