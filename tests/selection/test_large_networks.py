"""The methods for more than 300 nodes, against scipy on the LP as the paper writes it."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from basestation import Link, Node, Problem, solve
from basestation.selection import barrier, interior, newton, shape
from basestation.selection.demand import Demand
from basestation.selection.graph import Graph
from basestation.selection.problem import problem_from_spec
from basestation.selection.utilities import Variance
from tests.selection.families import FAMILIES, Network
from tests.selection.feasibility import document, infeasibility

SIZE = 360


@pytest.fixture
def no_sifting(monkeypatch):
    """Networks that are small enough for a test have too few gateways to rule it out."""
    monkeypatch.setattr("basestation.selection.sifting._MOST_ROOT_LINKS", 0)


@pytest.fixture
def no_highs(monkeypatch):
    """The last resort would hide the failure of a method before it."""
    monkeypatch.setattr("basestation.selection.packing.FlowLp", None)


def optimum(network):
    return -linprog(**network.linprog_arguments(), method="highs-ipm").fun


def check(spec, expected, **options):
    solution = solve(problem_from_spec(spec, "test"), **options)
    assert solution.value == pytest.approx(expected, rel=1e-6)
    assert solution.bound is None or expected * (1 - 1e-8) <= solution.bound
    assert infeasibility(spec, document(solution)) < 1e-9 and not solution.cut_short
    return solution


@pytest.mark.parametrize("name", FAMILIES)
def test_the_interior_point_gives_a_sparse_optimum(name, no_sifting, no_highs):
    network = Network(FAMILIES[name], 700 if name == "corridor" else SIZE, 3)
    solution = check(network.spec(), optimum(network))
    assert solution.optimal and solution.method in ("interior-point", "singleton-lp")
    assert (
        len(solution.flows) < 2 * network.size
    )  # what a vertex can have; there are 12 links a node


@pytest.mark.parametrize("name", ["gateways-scattered", "gateways-nested", "uneven-additive"])
def test_supernodal_factors_give_the_same_optimum(name, no_sifting, no_highs, monkeypatch):
    monkeypatch.setattr(newton, "_LEAST_SUPERNODAL", 0)
    network = Network(FAMILIES[name], SIZE, 7)
    assert check(network.spec(), optimum(network)).optimal


def test_textbook_steps_take_over_where_long_ones_fail(no_sifting, no_highs, monkeypatch, mocker):
    network, step = Network(FAMILIES["gateways-local"], SIZE, 8), mocker.spy(barrier, "step")
    expected = optimum(network)
    check(network.spec(), expected)
    long_steps = step.call_count
    step.reset_mock()
    monkeypatch.setattr(interior, "_MOST_LONG_STEPS", 0)
    assert check(network.spec(), expected).optimal and step.call_count > long_steps


@pytest.mark.parametrize(("sense", "scale"), [(0.5, 1), (3, 1e-9), (0, 1e6)])
def test_sifting_solves_a_single_root_at_any_scale(sense, scale):
    network = Network(replace(FAMILIES["root-scattered"], sense=sense), SIZE, 1)
    expected = scale * optimum(network)
    network.energy *= scale
    solution = check(network.spec(), expected)
    assert (solution.method, solution.optimal) == ("sifting", True)


def test_gateways_may_be_nodes_with_free_links(no_sifting, no_highs):
    network = Network(FAMILIES["gateways-local"], SIZE, 4)
    spec = network.spec()
    spec["nodes"] += [{"id": name, "energy": 1e12} for name in (spec["root"], "twin")]
    ends = [(spec["root"], "twin"), ("twin", spec["root"]), ("twin", "usb")]
    spec["links"] += [{"from": a, "to": b, "send": 0} for a, b in ends]
    assert check(spec | {"root": "usb"}, optimum(network)).optimal


def test_the_lifetime_of_all_sensors(no_sifting, no_highs):
    network = Network(FAMILIES["grid"], SIZE, 5)
    network.sets, network.weights = [np.arange(SIZE)], [1.0]
    check(network.spec(), optimum(network), method="lifetime-lp")


def test_a_network_that_would_not_factor_goes_to_highs(no_sifting, monkeypatch):
    monkeypatch.setattr(shape, "_MOST_OPERATIONS", 1)
    network = Network(FAMILIES["gateways-local"], SIZE, 6)
    solution = check(network.spec(), optimum(network))
    assert (solution.method, solution.optimal) == ("set-weighted-lp", True)


def test_a_lifetime_that_is_exactly_whole_is_not_rounded_down(no_sifting):
    ids = [str(n) for n in range(SIZE)]
    nodes = [Node("neck", 7 * SIZE), *(Node(n, 100) for n in ids)]
    links = [Link("neck", "r", 1), *(Link(n, "neck", 1) for n in ids)]
    problem = Problem("r", nodes, links, len)
    problem.utility.nodes = tuple(ids)
    assert solve(problem, integral=True, method="lifetime-lp").value == 7 * SIZE


def ring_with_chords(size, chords):
    rng, ids = random.Random(0), [str(n) for n in range(size)]
    pairs = {(ids[n], ids[n - 1]) for n in range(size)} | {("0", "r")}
    pairs |= {tuple(rng.sample(ids, 2)) for _ in range(chords)}
    return Graph(Problem("r", [Node(n, 1) for n in ids], [Link(*p, 1) for p in pairs], len))


@pytest.mark.parametrize(("chords", "cheap"), [(0, True), (100, True), (6000, False)])
def test_only_many_long_links_make_factoring_costly(chords, cheap, monkeypatch):
    monkeypatch.setattr(shape, "_MOST_OPERATIONS", 1e6)
    graph = ring_with_chords(1000, chords)
    demand = Demand.of_sets(graph, [(frozenset("0"), 1)])
    assert shape.factors_cheaply(graph, demand, np.ones(1, bool)) == cheap


def test_scattered_sets_are_told_from_local_ones():
    graph = ring_with_chords(400, 0)
    sets = [(1, 2, 3), (399, 0), (10, 150), (7,), range(100, 200)]
    demand = Demand.of_sets(graph, [(frozenset(map(str, s)), 1) for s in sets])
    assert shape.scattered_sets(graph, demand).tolist() == [False, False, True, False, True]


def test_variance_of_many_readings_agrees_with_the_formula():
    factor, ids = np.random.default_rng(0).normal(size=(260, 40)), list(map(str, range(260)))
    covariance = factor @ factor.T
    with_mean = covariance.mean(axis=1)[:230]
    expected = with_mean @ np.linalg.solve(covariance[:230, :230] + 2 * np.eye(230), with_mean)
    assert Variance(ids, covariance, 2)(set(ids[:230])) == pytest.approx(expected)
    # Without noise, 40 readings already determine the field.
    assert math.isclose(Variance(ids, covariance)(set(ids[:230])), covariance.mean(), rel_tol=1e-6)
