"""Two ways to solve (N + B Θ Bᵀ) dy = primal - B Θ dual, for many values of N and Θ.

N is a sparse positive definite matrix of fixed pattern, given as its upper triangle. B has a few
columns that were left out of it, because they are long or are needed only for a while. Both ways
also return dx = Θ (dual + Bᵀ dy).

A *scattered* column of B joins far parts of the network and is best eliminated last. A minimum
degree ordering would take it first, and fill many times more.
"""

import numpy as np
import qdldl
from scipy.sparse import block_array, coo_array, csc_array, csc_matrix, eye_array, triu

from basestation.selection.graph import Mask, Numbers
from basestation.selection.program import Vector


class Bordered:
    """Gives each column of B a row of its own, and factors the quasi-definite result by QDLDL.

        [ N     B      ]
        [ Bᵀ   -1 / Θ  ]

    The block of the scattered columns ends up dense in any case. It is declared dense, which makes
    QDLDL's ordering leave them for last.
    """

    def __init__(self, normal: csc_array, border: csc_array, scattered: Mask) -> None:
        (height, count), last = border.shape, np.flatnonzero(scattered)
        sides = [np.append(last[k], np.arange(count)) for k in np.triu_indices(len(last), 1)]
        corner = csc_array((np.zeros(len(sides[0])), tuple(sides)), (count, count))
        blocks = [[normal, border], [csc_array((count, height)), corner]]
        self._upper = csc_matrix(block_array(blocks, format="csc", dtype=float))
        self._upper.sort_indices()
        self._corner_diagonal = self._upper.indptr[height + 1 :] - 1
        self._factors: qdldl.Solver | None = None

    def factor(self, normal: Vector, theta: Vector) -> None:
        self._upper.data[: len(normal)] = normal
        self._upper.data[self._corner_diagonal] = -1 / theta
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, primal: Vector, dual: Vector) -> tuple[Vector, Vector]:
        assert self._factors is not None, "factor first"
        answer = self._factors.solve(np.concatenate([primal, -dual]))
        return answer[len(primal) :], answer[: len(primal)]


class Supernodal:
    """Adds B Θ Bᵀ to N, and factors the sum by CHOLMOD, which works on dense blocks.

    That is quicker on a large system if B's columns are short. `factor` raises `ArithmeticError`
    if rounding leaves the sum indefinite.
    """

    def __init__(self, normal: csc_array, border: csc_array, scattered: Mask) -> None:
        import cvxopt.amd
        import cvxopt.cholmod

        self._dense, self._cholmod = cvxopt.matrix, cvxopt.cholmod
        self._border = border
        added, self._from_theta = normal_pattern(border, np.ones(len(scattered), bool))
        whole = _numbered(normal + added)
        self._normal_at, self._added_at = (whole[part.tocoo().coords] for part in (normal, added))
        rows, columns = (side.astype(np.int64) for side in whole.tocoo().coords)
        self._upper = cvxopt.spmatrix(1.0, self._dense(rows), self._dense(columns))
        ordering = {}  # without one, CHOLMOD makes its own
        if scattered.any():
            last = np.zeros(whole.shape[0], bool)
            last[rows_left_for_last(border, scattered)] = True
            kept = ~(last[rows] | last[columns])
            early = cvxopt.spmatrix(
                1.0, self._dense(rows[kept]), self._dense(columns[kept]), whole.shape
            )
            by_degree = np.ravel(cvxopt.amd.order(early, uplo="U"))
            ordering["p"] = self._dense(by_degree[np.argsort(last[by_degree], kind="stable")])
        self._factors = self._cholmod.symbolic(self._upper, uplo="U", **ordering)
        self._theta = np.zeros(len(scattered))

    def factor(self, normal: Vector, theta: Vector) -> None:
        values = np.zeros(len(self._upper))
        values[self._normal_at] = normal
        values[self._added_at] += self._from_theta @ theta
        self._upper.V, self._theta = self._dense(values), theta
        self._cholmod.numeric(self._upper, self._factors)

    def solve(self, primal: Vector, dual: Vector) -> tuple[Vector, Vector]:
        in_place = self._dense(primal - self._border @ (self._theta * dual))
        self._cholmod.solve(self._factors, in_place)
        dy = np.ravel(in_place)
        return self._theta * (dual + dy @ self._border), dy


def rows_left_for_last(border: csc_array, scattered: Mask) -> Numbers:
    """All but one of each scattered column's rows, so that no two far rows are joined early."""
    columns = border[:, scattered]
    return np.unique(np.delete(columns.indices, columns.indptr[:-1]))


def normal_pattern(matrix: csc_array, folded: Mask) -> tuple[csc_array, coo_array]:
    """The upper triangle of A Θ Aᵀ for these columns, and the matrix that takes Θ to its values."""
    height, width = matrix.shape
    lengths = np.diff(matrix.indptr)
    used = matrix[:, folded].astype(bool)
    pattern = _numbered(triu(used @ used.T + eye_array(height, dtype=bool), format="csc"))
    entries, sources, products = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
    for length in np.unique(lengths[folded]):
        alike = np.flatnonzero((lengths == length) & folded).astype(np.int32)
        places = matrix.indptr[alike][:, None] + np.arange(length)
        rows, values = matrix.indices[places], matrix.data[places]
        first, second = np.triu_indices(length)
        entries.append(pattern[rows[:, first].ravel(), rows[:, second].ravel()])
        sources.append(np.repeat(alike, len(first)))
        products.append((values[:, first] * values[:, second]).ravel())
    at = np.concatenate(entries), np.concatenate(sources)
    pattern.data = np.ones(pattern.nnz, bool)
    return pattern, coo_array((np.concatenate(products), at), (pattern.nnz, width))


def _numbered(pattern: csc_array) -> csc_array:
    """Each entry holds its own place among the values."""
    pattern = csc_array(pattern).sorted_indices()
    pattern.data = np.arange(pattern.nnz, dtype=np.int32)
    return pattern
