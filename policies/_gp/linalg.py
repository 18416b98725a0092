"""Factorisations of covariance matrices."""

import numpy as np
from scipy.linalg import lapack

from .._arrays import Array

MOST_JITTER = 1e-6  # of the diagonal: rounding cannot explain more


def cholesky(matrix: Array) -> Array:
    """Lower L with L L' = matrix [n, n]. If rounding needs it, the diagonal is raised a little.
    A matrix that is further than that from positive definite raises LinAlgError.
    """
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    jitter = 1e-14
    while failed:
        if (jitter := jitter * 100) > 2 * MOST_JITTER:
            raise np.linalg.LinAlgError("the matrix is not positive definite, even with jitter")
        size = np.abs(matrix.diagonal())  # each row by its own, since scales may differ greatly
        raised = matrix + np.diag(jitter * np.maximum(size, 1e-30 * (size.max() or 1.0)))
        factor, failed = lapack.dpotrf(raised, lower=True, clean=True)
    return factor


def root(covariance: Array) -> Array:
    """R with R R' = a posterior covariance [n, n], to draw from. That is a difference of far larger
    matrices, so its least eigenvalues may be rounding error of either sign. Those below 0 go.
    """
    factor, failed = (
        lapack.dpotrf(covariance, lower=True, clean=True) if len(covariance) else (covariance, 0)
    )
    if not failed:
        return factor
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh((covariance / scale / scale[:, None]).clip(-1, 1))
    return scale[:, None] * vectors * np.sqrt(values.clip(0))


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
