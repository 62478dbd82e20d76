"""The interior-point step and its linear system, on LPs that have nothing to do with networks."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from basestation.selection import barrier, newton
from basestation.selection.newton import NewtonSystem


def system_of(matrix, scattered=()):
    scattered = np.isin(np.arange(matrix.shape[1]), scattered)
    system = NewtonSystem(csc_array(matrix), scattered, scattered)
    system.couple(scattered)
    return system


@pytest.fixture
def supernodal(monkeypatch):
    monkeypatch.setattr(newton, "_LEAST_SUPERNODAL", 0)


def check_solves(system):
    """Against a dense solve of both equations at once."""
    matrix, rng = system.matrix.toarray(), np.random.default_rng(1)
    height, width = matrix.shape
    for _ in range(2):  # the second time with the ordering of the first
        theta, primal, dual = rng.uniform(0.1, 9, width), rng.random(height), rng.random(width)
        whole = np.block([[np.diag(1 / theta), -matrix.T], [matrix, np.zeros((height, height))]])
        system.factor(theta)
        dx, dy, _ = system.solve(primal, dual)
        assert np.append(dx, dy) == pytest.approx(np.linalg.solve(whole, np.append(dual, primal)))


def chain_with(*columns):
    """Forty rows that are joined in a line, after a column of ones for each list of rows."""
    extra = [np.isin(np.arange(40), rows) for rows in columns]
    return np.column_stack([*extra, np.eye(40) - np.eye(40, k=1)])


@pytest.mark.parametrize(
    ("columns", "scattered", "unused"),
    [
        ([], [], "Bordered"),
        ([[0, 20, 39], [5, 20]], [0, 1], "Bordered"),
        ([range(0, 40, 4)], [0], "Supernodal"),
        ([range(40), [0, 39]], [1], "Supernodal"),
    ],
)
def test_each_system_is_solved_by_the_factors_that_suit_it(
    columns, scattered, unused, supernodal, monkeypatch
):
    monkeypatch.setattr(newton, unused, None)
    check_solves(system_of(chain_with(*columns), scattered))


def test_a_matrix_that_cholmod_refuses_goes_to_qdldl(supernodal):
    system = system_of(np.eye(2))
    system.factor(np.array([1.0, -2]))
    assert system.solve(np.ones(2), np.zeros(2))[1].tolist() == pytest.approx([1, -0.5])


@pytest.mark.parametrize("long", [False, True])
def test_steps_reach_the_optimum_with_short_long_and_scattered_columns(long, monkeypatch):
    monkeypatch.setattr(newton, "_LONGEST_FOLDED", 12)
    monkeypatch.setattr(barrier, "_OVERRUN", 0.02)
    rng = np.random.default_rng(0)
    matrix = np.hstack([np.eye(20), rng.random((20, 40)) * (rng.random((20, 40)) < 0.3)])
    matrix[:, -1] = rng.random(20)
    limits, costs = matrix @ rng.random(60), rng.random(60)
    system = system_of(matrix, scattered=[30, 31, 32])
    point = barrier.Point(np.ones(60), np.zeros(20), np.ones(60))
    while point.x @ point.z > 1e-8:
        point = barrier.step(system, limits, costs, point, long)
        assert min(point.x.min(), point.z.min()) > 0
    assert costs @ point.x == pytest.approx(linprog(costs, A_eq=matrix, b_eq=limits).fun)
    assert matrix @ point.x == pytest.approx(limits)


def test_dropping_a_column_does_not_push_another_below_zero():
    matrix, x = np.array([[1.0, -1, 1]]), np.array([0.1, 0.01, 1])
    point = barrier.Point(x, np.zeros(1), np.array([1, 1e-4, 1]))
    *_, cleaned = barrier.without(
        system_of(matrix), matrix @ x, point, np.array([True, False, False])
    )
    assert cleaned.tolist() == [0, 0, pytest.approx(1.09)]


def test_a_dropped_column_that_is_needed_is_put_back():
    matrix, x = np.array([[1.0, 0, 0], [0, 1, 1]]), np.array([1e-4, 1e-4, 1])
    point = barrier.Point(x, np.zeros(2), np.ones(3))
    *_, cleaned = barrier.without(
        system_of(matrix), matrix @ x, point, np.array([True, True, False])
    )
    assert cleaned.tolist() == [pytest.approx(1e-4), 0, pytest.approx(1.0001)]
