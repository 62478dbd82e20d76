"""Random geometric networks, and section 4.1's LP for them, written out with no product code."""

import math

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from basestation import Link, Node, Problem
from basestation.selection.utilities import SetWeighted


class Geometric:
    """About 12 links a node, the root in the middle, and a set of 2 to 5 nodes per 5 nodes."""

    def __init__(self, size, seed=0, sense=0.5):
        rng, radius = np.random.default_rng(seed), math.sqrt(12 / math.pi / size)
        points = np.vstack([rng.random((size, 2)), [0.5, 0.5]])
        pairs = KDTree(points).query_pairs(radius, output_type="ndarray")
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        self.size, self.pairs = size, pairs[pairs[:, 0] < size]
        lengths = np.linalg.norm(points[self.pairs[:, 0]] - points[self.pairs[:, 1]], axis=1)
        self.send, self.receive, self.sense = 1 + (lengths / radius) ** 2, 0.5, sense
        self.energy = rng.uniform(500, 1500, size)
        self.sets = [rng.choice(size, rng.integers(2, 6), replace=False) for _ in range(size // 5)]
        self.weights = [len(nodes) * rng.uniform(1, 3) for nodes in self.sets]

    def problem(self):
        nodes = [Node(str(n), energy, self.sense) for n, energy in enumerate(self.energy.tolist())]
        costs = zip(self.pairs.tolist(), self.send.tolist(), strict=True)
        links = [Link(str(a), str(b), send, self.receive) for (a, b), send in costs]
        sets = zip((map(str, members) for members in self.sets), self.weights, strict=True)
        return Problem(str(self.size), nodes, links, SetWeighted(sets))

    def linprog_arguments(self):
        """The variables are each link's flow, each node's amount and each set's."""
        size, links, count = self.size, len(self.pairs), len(self.sets)

        def picking(rows, height):
            shape = (height, len(rows))
            return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape)

        out, into = (picking(ends, size + 1)[:size] for ends in self.pairs.T)
        members = picking(np.concatenate(self.sets), size).T
        owners = picking(np.repeat(np.arange(count), list(map(len, self.sets))), count).T
        spent, own = out * self.send + into * self.receive, sparse.eye_array(size)
        return {
            "c": -np.concatenate([np.zeros(links + size), self.weights]),
            "A_ub": sparse.block_array([[spent, own * self.sense, None], [None, -members, owners]]),
            "b_ub": np.concatenate([self.energy, np.zeros(members.shape[0])]),
            "A_eq": sparse.hstack([out - into, -own, sparse.csr_array((size, count))]),
            "b_eq": np.zeros(size),
        }
