"""The linear system of an interior-point step.

Short columns of A are folded into the normal matrix A Θ Aᵀ. Its pattern never changes, and its
values are one sparse product with Θ. A long column would fill it, so those form a *border*, which
`factors` treats apart.
"""

import numpy as np
from scipy.sparse import csc_array

from basestation.selection.factors import Bordered, Supernodal, normal_pattern, rows_left_for_last
from basestation.selection.graph import Mask
from basestation.selection.program import Vector

_LONGEST_FOLDED = 32  # entries in a column
_REGULARISATION = 1e-14  # relative to each diagonal entry
_LEAST_SUPERNODAL = 4000  # rows; a smaller system has too few dense blocks to gain
_MOST_LAST_ROWS = 3  # for each scattered column, which as a border takes only one


class NewtonSystem:
    """The `costly` columns would fill the factors. Each is decoupled, or else joins the border.

    A *decoupled* column adds only to the diagonal. The step then misses A dx = b by about the
    size of that column's variable, which does no harm while the variable is on its way to 0.
    Those that are `scattered` join far parts of the network.
    """

    def __init__(self, matrix: csc_array, costly: Mask, scattered: Mask) -> None:
        matrix.sort_indices()
        # Products are quickest row by row, and with short indices.
        narrow = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
        self.transposed = csc_array(narrow, matrix.shape).T
        self.matrix = self.transposed.T.tocsr()
        self._costly, self._scattered = costly, scattered
        self._short = np.diff(matrix.indptr) <= _LONGEST_FOLDED
        self._normal, self._from_theta = normal_pattern(self.transposed.T, self._short & ~costly)
        self._diagonal = self._normal.indptr[1:] - 1
        self._theta = np.zeros(len(costly))
        self._supernodal = matrix.shape[0] >= _LEAST_SUPERNODAL
        self.couple(np.zeros(len(costly), bool))

    def couple(self, coupled: Mask) -> None:
        """Makes these costly columns exact, and decouples the others."""
        self._border = np.flatnonzero(np.where(self._costly, coupled, ~self._short))
        self._decoupled = np.flatnonzero(self._costly & ~coupled)
        loose = self.transposed[self._decoupled]
        # Times the column's length, the diagonal is nowhere smaller than what it stands for.
        lengths = np.diff(loose.indptr)
        loose.data = loose.data**2 * np.repeat(lengths, lengths)
        self._onto_diagonal = loose.T
        self._factors: Bordered | Supernodal | None = None

    def factor(self, theta: Vector) -> None:
        values = np.ravel(self._from_theta @ theta)
        values[self._diagonal] += self._onto_diagonal @ theta[self._decoupled]
        values[self._diagonal] *= 1 + _REGULARISATION
        self._theta = theta.copy()
        self._theta[self._border] = 0
        self._factors = self._factors or self._new_factors()
        try:
            self._factors.factor(values, theta[self._border])
        except ArithmeticError:  # a pivot that rounding made negative, which only QDLDL can take
            self._supernodal = False
            self._factors = self._new_factors()
            self._factors.factor(values, theta[self._border])

    def solve(self, primal: Vector, dual: Vector) -> tuple[Vector, Vector, Vector]:
        """dx, dy and Aᵀ dy, such that A dx = primal and dx / Θ - Aᵀ dy = dual."""
        assert self._factors is not None, "factor first"
        folded = primal - self.matrix @ (self._theta * dual)
        border_dx, dy = self._factors.solve(folded, dual[self._border])
        priced = self.transposed @ dy
        dx = self._theta * (dual + priced)
        dx[self._border] = border_dx
        return dx, dy, priced

    def _new_factors(self) -> Bordered | Supernodal:
        border, scattered = self.transposed[self._border].T, self._scattered[self._border]
        few_last = len(rows_left_for_last(border, scattered)) <= _MOST_LAST_ROWS * scattered.sum()
        suits = self._supernodal and few_last and self._short[self._border].all()
        return (Supernodal if suits else Bordered)(self._normal, border, scattered)
