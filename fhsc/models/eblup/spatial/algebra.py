"""Sparse factors, and the exact diagonal of a sparse matrix's inverse."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fhsc.values import Floats, Ints

_WIDEST = 256  # columns in one block of the factor
_COLUMNS = 32  # solved for at once


def sparse_factor(matrix: sparse.sparray) -> SuperLU:
    """LU with rows and columns in one order, of a matrix that is positive definite or has a dominant diagonal."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, relax=1, options={"SymmetricMode": True})


def solve_columns(values: Floats, *steps: Callable[[Floats], Floats]) -> Floats:
    """Apply these solvers in turn, to a few columns at a time. That fits the cache, and is twice as fast as to all."""
    solved = np.empty(values.shape, order="F")
    for start in range(0, values.shape[1], _COLUMNS):
        part = values[:, start : start + _COLUMNS]
        for step in steps:
            part = step(part)
        solved[:, start : start + _COLUMNS] = part
    return solved


def log_determinant(factor: SuperLU) -> float:
    return float(np.log(factor.U.diagonal()).sum())


def inverse_diagonal(factor: SuperLU) -> Floats:
    """The diagonal of the inverse of a positive definite matrix LDLᵀ, by Takahashi's recursion.

    The inverse Z is found only where L is not zero, from the last columns to the first. For a block of columns J with
    the rows I below it, and M = L_IJ L_JJ⁻¹, Z_IJ = −Z_II M and Z_JJ = L_JJ⁻ᵀ D⁻¹ L_JJ⁻¹ − Mᵀ Z_IJ.
    """
    lower, pivots = sparse.csc_array(factor.L), factor.U.diagonal()
    edges, fronts, children = _blocks(lower)
    columns = np.repeat(np.arange(len(pivots)), np.diff(lower.indptr))
    diagonal = np.empty(len(pivots))
    waiting = [(root, np.empty((0, 0))) for root in children[-1]]
    while waiting:
        block, below = waiting.pop()
        first, end, front = edges[block], edges[block + 1], fronts[block]
        width, entries = end - first, slice(lower.indptr[first], lower.indptr[end])
        dense = np.zeros((len(front), width))
        dense[front.searchsorted(lower.indices[entries]), columns[entries] - first] = lower.data[entries]
        top = np.linalg.inv(dense[:width])
        reach = dense[width:] @ top
        inverse = np.empty((len(front), len(front)))
        inverse[width:, width:], inverse[width:, :width] = below, -below @ reach
        inverse[:width, width:] = inverse[width:, :width].T
        inverse[:width, :width] = (top.T / pivots[first:end]) @ top - reach.T @ inverse[width:, :width]
        diagonal[first:end] = inverse.diagonal()[:width]
        for child in children[block]:
            places = front.searchsorted(fronts[child][edges[child + 1] - edges[child] :])
            waiting.append((child, inverse[places[:, None], places]))
    return np.asarray(diagonal[factor.perm_c])


def _blocks(lower: sparse.csc_array) -> tuple[list[int], list[Ints], list[list[int]]]:
    """Runs of like columns: their edges, the rows that each needs, and the earlier runs that need its inverse.

    A run takes on the rows of those that it serves, since the factor omits entries that came out as exactly zero.
    The last list has the runs that need no other.
    """
    size = lower.shape[0]
    joined = (lower.diagonal(-1) != 0) & (np.arange(1, size) % _WIDEST != 0)
    edges = [0, *(np.flatnonzero(~joined) + 1).tolist(), size]
    block_of = np.append(0, np.cumsum(~joined))
    fronts: list[Ints] = []
    children: list[list[int]] = [[] for _ in edges]
    for block, (first, end) in enumerate(pairwise(edges)):
        own = lower.indices[lower.indptr[first] : lower.indptr[end]]
        rows = np.unique(np.concatenate([own, *(fronts[child] for child in children[block])]))
        fronts.append(rows[rows >= first])
        children[block_of[fronts[-1][end - first]] if rows[-1] >= end else -1].append(block)
    return edges, fronts, children
