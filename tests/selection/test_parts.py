"""The pieces around the solvers: reading in bulk, exact routing, and nested sets."""

import math
import random

import numpy as np
import pytest

from basestation import InputError, Link, Node, Problem, load_problem, solve
from basestation.files.documents import parse_json
from basestation.selection import highs_run, nesting
from basestation.selection.demand import Demand
from basestation.selection.graph import Graph
from basestation.selection.problem import problem_from_spec
from basestation.selection.program import Program
from basestation.selection.progress import Progress
from basestation.selection.routing import carry, main_flows
from basestation.selection.utilities import SetWeighted


def two_links(second):
    return {
        "root": "r",
        "nodes": [{"id": "a", "energy": 1}, {"id": 7, "energy": 1}],
        "links": [{"from": "a", "to": "r", "send": 1}, second],
        "utility": {"kind": "additive", "weights": {"a": 1}},
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"send": bad}, r"links\[1\]: send") for bad in (True, "1", None, -1, math.nan, 10**400)),
        ({"receive": None}, r"links\[1\]: receive"),
        *(({"from": bad}, r"links\[1\].*not an id") for bad in ("", True, 1.5, ["a"])),
        ({"sned": 1}, "did you mean 'send'"),
        ({"to": "b"}, "unknown id 'b'"),
        ({"from": "a", "to": "r"}, "twice"),
    ],
)
def test_a_bad_link_among_good_ones_is_named(change, message):
    with pytest.raises(InputError, match=message):
        problem_from_spec(two_links({"from": 7, "to": "a", "send": 1} | change), "file")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"energy": bad}, r"nodes\[1\]: energy") for bad in (True, "1", None, -1, math.inf)),
        ({"sense": None}, r"nodes\[1\]: sense"),
        ({"id": 1.5}, r"nodes\[1\].*not an id"),
        ({"x": 1}, "'y' is missing"),
        ({"x": None, "y": None}, r"nodes\[1\]: x"),
        ({"enrgy": 1}, "did you mean 'energy'"),
    ],
)
def test_a_bad_node_among_good_ones_is_named(change, message):
    spec = two_links({"from": 7, "to": "a", "send": 1})
    spec["nodes"][1] |= change
    with pytest.raises(InputError, match=message):
        problem_from_spec(spec, "file")


def test_a_misspelt_key_is_named_though_every_link_has_four():
    spec = two_links({"from": 7, "to": "a", "send": 1, "recieve": 0})
    spec["links"][0]["receive"] = 0
    with pytest.raises(InputError, match="did you mean 'receive'"):
        problem_from_spec(spec, "file")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"root": "r", "links": [{"to": 1, "to": 2}]}', '"to".*line 1.*remove one'),
        ('{"root": "r",\n}', "line 2.*plain JSON"),
    ],
)
def test_a_file_that_is_not_plain_json_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "problem.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_problem(tmp_path / "problem.json")


def test_half_of_an_emoji_in_a_name_does_not_stop_a_file(tmp_path):
    text = r'["\ud83d", "\uDE00 \ud83d\ude00", "\\ud83d"]'
    assert parse_json(text, tmp_path) == ["\ufffd", "\ufffd \N{GRINNING FACE}", "\\ud83d"]


@pytest.mark.parametrize(("root", "node"), [(0, 1), ("0", "1")])
def test_ids_that_are_not_strings_are_refused_in_code(root, node):
    with pytest.raises(InputError, match="give ids as strings"):
        Problem(root, [Node(node, 12)], [Link(1, 0, 1)], len)


@pytest.mark.parametrize("variant", [{}, {"integral": True}, {"one_set": True}])
def test_a_cost_too_large_for_the_solver_gets_a_clear_error(variant):
    links = [Link("a", "r", 1), Link("b", "r", 1), Link("a", "b", 1e18)]
    with pytest.raises(InputError, match="too far apart in size"):
        solve(Problem("r", [Node("a", 6), Node("b", 6)], links, len), **variant)


def test_links_that_are_replaced_are_the_ones_solved():
    problem = Problem("r", [Node("a", 6)], [Link("a", "r", 1)], len)
    problem.links = [Link("a", "r", 2)]
    assert problem.links == (Link("a", "r", 2),) and solve(problem).value == pytest.approx(3)


def test_an_overspent_relay_cuts_only_the_sets_behind_it():
    graph = graph_of([("a", "root"), ("b", "relay"), ("c", "relay"), ("relay", "root")])
    progress = Progress(graph, Demand.of_sets(graph, [(frozenset(n), 1) for n in "abc"]))
    progress.try_flows(np.ones(3), np.ones(4))
    assert progress.amounts.tolist() == pytest.approx([1, 0.5, 0.5])


def test_links_read_in_bulk_have_text_ids_and_defaults():
    problem = problem_from_spec(two_links({"from": 7, "to": "a", "send": 2}), "file")
    assert problem.links[1] == Link("7", "a", 2.0, 0.0)


@pytest.mark.parametrize(
    ("rows", "message"), [([[1, 2], [2, 1]], "negative eigenvalue"), ([[1, 0], [0, True]], "True")]
)
def test_a_bad_covariance(rows, message):
    utility = {"kind": "variance", "nodes": ["a", 7], "covariance": rows}
    with pytest.raises(InputError, match=message):
        problem_from_spec(two_links({"from": 7, "to": "a", "send": 1}) | {"utility": utility}, "f")


def graph_of(pairs, utility=len):
    nodes = [Node(name, 1) for name in sorted({a for a, _ in pairs})]
    return Graph(Problem("root", nodes, [Link(a, b, 1) for a, b in pairs], utility))


def by_link(graph, flows):
    names = [*graph.nodes, "root"]
    return np.array(
        [
            flows.get((names[a], names[b]), 0.0)
            for a, b in zip(graph.sender, graph.receiver, strict=True)
        ]
    )


def test_carrying_follows_the_guide_and_leaves_a_circle_that_has_no_exit():
    graph = graph_of([*map(tuple, ["ab", "ac", "cd", "dc", "cb"]), ("b", "root"), ("a", "root")])
    guide = {("a", "root"): 3, ("a", "b"): 1, ("b", "root"): 0.9, ("c", "d"): 5, ("d", "c"): 5}
    flows = carry(graph, np.array([8.0, 0, 0, 1]), by_link(graph, guide), np.ones(4))
    expected = {("a", "root"): 6, ("a", "b"): 2, ("b", "root"): 3, ("d", "c"): 1, ("c", "b"): 1}
    assert flows.tolist() == by_link(graph, expected).tolist()


def test_main_flows_are_net_and_not_tiny():
    graph = graph_of([("a", "b"), ("b", "a"), ("a", "root"), ("b", "root")])
    flows = by_link(graph, {("a", "b"): 5, ("b", "a"): 2, ("a", "root"): 0.01, ("b", "root"): 3})
    expected = by_link(graph, {("a", "b"): 3, ("b", "root"): 3})
    assert main_flows(graph, flows, 0.02).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_groups_send_and_earn_the_same_as_the_chain(seed):
    rng, ids = random.Random(seed), "abcdefghijklmn"
    utility = SetWeighted((rng.sample(ids, rng.randint(1, 3)), rng.random()) for _ in range(10))
    graph = graph_of([(name, "root") for name in ids], utility)
    demand = Demand.of_sets(graph, utility.sets, shared=True)
    load = demand.load(np.array([float(rng.randint(0, 4)) for _ in utility.sets]))
    amounts = demand.per_set(np.minimum, load[demand.member])
    for sets in (nesting.by_group(graph, demand, amounts), list(nesting.chain(graph, load))):
        assert [sum(a for nodes, a in sets if name in nodes) for name in ids] == load.tolist()
        assert sum(utility(s) * a for s, a in sets) == pytest.approx(demand.weight @ amounts)
        assert all(nodes and amount > 0 for nodes, amount in sets)


@pytest.mark.parametrize("nodes", [[], [Node("a", 1)]])
def test_a_network_without_links_sends_nothing(nodes):
    solution = solve(Problem("r", nodes, [], len))
    assert (solution.value, solution.optimal, solution.gap) == (0, True, 0)


def test_a_program_whose_warm_start_fails_is_solved_afresh(mocker):
    program = Program()
    program.row({program.variable(2.0): 1.0}, most=3)
    runs = iter([lambda *_: highs_run.Outcome.nothing(1), highs_run.run])
    mocker.patch.object(highs_run, "run", lambda *arguments: next(runs)(*arguments))
    assert program.solve().value == 6
