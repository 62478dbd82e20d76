import json
import sys
from pathlib import Path

import pytest
import typer

from basestation.cli import build_app
from tests.manual.words import unwanted
from tests.sites import write_site

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "hardware/README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_check_finds_each_kind_and_spares_their_neighbours():
    bad = ["1.3e+05", "1e-6", "2³", "Cel", "1 kinds", "Musters", "duties", "stretches"]
    assert unwanted(" and ".join(bad)) == bad
    assert not unwanted("21 motes, 0.1 days, m², a cell, bottlenecks, email, 28ff641e0f, `Cel`")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_manual(page):
    text = page.read_text()
    if page.name == "glossary.md":
        text = text.partition("## Old names")[0]
    assert not unwanted(text)


def test_every_commands_help(motewise):
    for command in typer.main.get_command(build_app()).commands:
        status, out, _ = motewise(command, "--help")
        assert (status, unwanted(out)) == (0, []), command


@pytest.mark.parametrize("scale", [1e-7, 1, 1e12])
def test_commands_with_one_mote_and_tiny_or_huge_worths(tmp_path, motewise, scale):
    utility = {"kind": "additive", "weights": {"a": scale}}
    toml = f'kind = "additive"\nweights = {{ a = {scale} }}'
    site, state = write_site(tmp_path, "g-a", utility=toml, lifetime="1 min"), tmp_path / "state"
    problem = tmp_path / "problem.json"
    nodes, links = [{"id": "a", "energy": scale}], [{"from": "a", "to": "g", "send": 1}]
    problem.write_text(
        json.dumps({"root": "g", "nodes": nodes, "links": links, "utility": utility})
    )
    for command in [
        ("check", site, "--lifetime", "40 years"),
        ("plan", site),
        ("simulate", site, "--state", state),
        ("status", site, "--state", state),
        ("update", site, "--state", state),
        ("solve", problem),
    ]:
        status, out, err = motewise(*command)
        assert (status, unwanted(out + err)) == (0, []) and out, command


def test_a_refusal_gives_its_limits_in_full(tmp_path, motewise):
    status, _, err = motewise("plan", write_site(tmp_path, "g-a", "[floors]\nutility = 2000000"))
    assert (status, unwanted(err)) == (2, []) and "floor" in err
    board = (ROOT / "hardware/boards/xiao-esp32c3.toml").read_text()
    (tmp_path / "mine.toml").write_text(board.replace("\ncpu_ma =", "\ncpu_ma = 0 #"))
    assert "at least 0.000001" in motewise("check", write_site(tmp_path, board="mine.toml"))[2]


def test_progress_shows_only_on_a_terminal_and_never_in_the_output(motewise, monkeypatch):
    command = ("solve", ROOT / "examples/problem.json", "--json")
    _, plain, silence = motewise(*command)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    _, out, err = motewise(*command)
    assert (silence, out) == ("", plain) and "Solving" in err
