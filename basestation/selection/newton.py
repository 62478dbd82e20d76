"""The linear system of an interior-point step, factored sparsely by QDLDL.

Short columns of A are folded into the normal matrix A Θ Aᵀ. A long column would fill that, so it
keeps a row of its own, and the system is quasi-definite:

    [ A_short Θ A_shortᵀ    A_long ]
    [ A_longᵀ              -1 / Θ  ]

The pattern seldom changes, so it is seldom ordered, and its values are one sparse product with Θ.
"""

import numpy as np
import qdldl
from scipy.sparse import block_array, coo_array, csc_array, csc_matrix, eye_array, triu

from basestation.selection.graph import Mask
from basestation.selection.program import Vector

_LONGEST_FOLDED = 12  # entries in a column
_REGULARISATION = 1e-14  # relative to each diagonal entry


class NewtonSystem:
    """The `costly` columns would fill the factors, so none is folded, and each starts decoupled.

    A *decoupled* column adds only to the diagonal. The step then misses A dx = b by about the
    size of that column's variable, which does no harm while the variable is on its way to 0.
    """

    def __init__(self, matrix: csc_array, costly: Mask) -> None:
        matrix.sort_indices()
        # Products are quickest row by row, and with short indices.
        narrow = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
        self.transposed = csc_array(narrow, matrix.shape).T
        self.matrix = self.transposed.T.tocsr()
        self._height, width = matrix.shape
        self._costly = costly
        self._folded = ~costly & (np.diff(matrix.indptr) <= _LONGEST_FOLDED)
        self._normal, self._from_theta = _normal_pattern(self.transposed.T, self._folded)
        self._theta = np.zeros(width)
        self.couple(np.zeros(width, bool), costly)

    def couple(self, coupled: Mask, scattered: Mask) -> None:
        """Makes these costly columns exact, and decouples the others.

        A `scattered` column joins far parts of the network and is best eliminated last. QDLDL's
        ordering would take it first, for its low degree, and fill many times more. The block of
        these columns ends up dense in any case, so it is declared dense, which makes them wait.
        """
        self._decoupled = np.flatnonzero(self._costly & ~coupled)
        loose = self.transposed[self._decoupled]
        # Times the column's length, the diagonal is nowhere smaller than what it stands for.
        lengths = np.diff(loose.indptr)
        loose.data = loose.data**2 * np.repeat(lengths, lengths)
        self._onto_diagonal = loose.T

        self._long = np.flatnonzero(np.where(self._costly, coupled, ~self._folded))
        count, last = len(self._long), np.flatnonzero(scattered[self._long])
        places = (np.append(last[side], np.arange(count)) for side in np.triu_indices(len(last), 1))
        rows, columns = places
        corner = csc_array((np.zeros(len(rows)), (rows, columns)), (count, count))
        blocks = [[self._normal, self.transposed[self._long].T], [csc_array((count, self._height)), corner]]
        self._upper = csc_matrix(block_array(blocks, format="csc"))
        self._upper.sort_indices()
        self._diagonal = self._upper.indptr[1:] - 1
        self._factors: qdldl.Solver | None = None

    def factor(self, theta: Vector) -> None:
        values, diagonal = self._upper.data, self._diagonal[: self._height]
        values[: self._normal.nnz] = self._from_theta @ theta
        values[diagonal] += self._onto_diagonal @ theta[self._decoupled]
        values[diagonal] *= 1 + _REGULARISATION
        values[self._diagonal[self._height :]] = -1 / theta[self._long]
        self._theta = theta.copy()
        self._theta[self._long] = 0
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, primal: Vector, dual: Vector) -> tuple[Vector, Vector, Vector]:
        """dx, dy and Aᵀ dy, such that A dx = primal and dx / Θ - Aᵀ dy = dual."""
        assert self._factors is not None, "factor first"
        folded = primal - self.matrix @ (self._theta * dual)
        answer = self._factors.solve(np.concatenate([folded, -dual[self._long]]))
        dy = answer[: self._height]
        priced = self.transposed @ dy
        dx = self._theta * (dual + priced)
        dx[self._long] = answer[self._height :]
        return dx, dy, priced


def _normal_pattern(matrix: csc_array, folded: Mask) -> tuple[csc_array, coo_array]:
    """The upper triangle of A Θ Aᵀ for these columns, and the matrix that takes Θ to its values."""
    height, width = matrix.shape
    lengths = np.diff(matrix.indptr)
    rows, columns, products, sources = [], [], [], []
    for length in np.unique(lengths[folded]):
        alike = np.flatnonzero((lengths == length) & folded).astype(np.int32)
        places = matrix.indptr[alike][:, None] + np.arange(length)
        indices, values = matrix.indices[places], matrix.data[places]
        first, second = np.triu_indices(length)
        rows.append(indices[:, first].ravel())
        columns.append(indices[:, second].ravel())
        products.append((values[:, first] * values[:, second]).ravel())
        sources.append(np.repeat(alike, len(first)))
    used = matrix[:, folded].astype(bool)
    pattern = csc_array(triu(used @ used.T + eye_array(height, dtype=bool), format="csc"))
    pattern.sort_indices()
    pattern.data = np.arange(pattern.nnz, dtype=np.int32)
    at = pattern[np.concatenate(rows), np.concatenate(columns)], np.concatenate(sources)
    return pattern, coo_array((np.concatenate(products), at), (pattern.nnz, width))
