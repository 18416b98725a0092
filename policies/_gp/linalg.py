"""Factorisations of covariance matrices."""

import numpy as np
from scipy.linalg import lapack

from .._problem import Array


def cholesky(matrix: Array) -> Array:
    """Lower L with L L' = matrix [n, n]. If rounding needs it, the diagonal is raised a little."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    jitter = 1e-14
    while failed and jitter < 1e6:
        jitter *= 100
        size = np.abs(matrix.diagonal())  # each row by its own, since scales may differ greatly
        raised = matrix + np.diag(jitter * np.maximum(size, 1e-30 * (size.max() or 1.0)))
        factor, failed = lapack.dpotrf(raised, lower=True, clean=True)
    return factor


def whitener(matrix: Array) -> Array:
    """L^-1. Products with it are several times faster than triangular solves."""
    return lapack.dtrtri(cholesky(matrix), lower=True)[0] if len(matrix) else matrix


def invert(matrices: Array) -> tuple[Array, Array]:
    """The inverses of matrices [..., n, n], and their log determinants [...]."""
    if matrices.ndim > 2:
        if matrices.shape[-1] == 1:
            return 1 / matrices, np.log(matrices[..., 0, 0])
        inverses, logs = zip(*map(invert, matrices), strict=True)
        return np.array(inverses), np.array(logs)
    if not len(matrices):  # of which LAPACK would complain on the terminal
        return matrices, np.zeros(())
    factor = cholesky(matrices)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] = lower.diagonal()
    return inverse, 2 * np.log(factor.diagonal()).sum()


def add_diagonal(matrices: Array, values: Array | float) -> Array:
    """In place, on matrices [..., n, n]."""
    np.einsum("...ii->...i", matrices)[...] += values
    return matrices
