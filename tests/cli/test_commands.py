import csv
import json
import math
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
import typer

from basestation.cli import build_app
from basestation.site.demo import SITE
from tests.sites import write_site

ROOT = Path(__file__).parents[2]


def test_delivered_utility_is_what_the_export_is_worth(tmp_path, motewise):
    command = ("simulate", SITE, "--lifetime", "3 h", "--battery", "1.6 mAh", "--json")
    status, out, _ = motewise(*command, "--state", tmp_path)
    summary = json.loads(out)
    places = {
        row["id"]: (float(row["x"]), float(row["y"]))
        for row in csv.DictReader(SITE.with_name("motes.csv").read_text().splitlines())
    }
    rounds = defaultdict(list)
    for row in csv.DictReader(motewise("export", "--state", tmp_path)[1].splitlines()):
        rounds[row["round"]].append(places[row["mote"]])
    covered = sum(
        any(math.dist(spot, at) <= 32 for at in heard)
        for heard in rounds.values()
        for spot in places.values()
    )
    assert (status, summary["utility"]["delivered"]) == (0, covered)
    assert covered >= 0.9 * summary["utility"]["planned"] > 0
    assert all(mote["died_round"] is None for mote in summary["motes"])
    assert motewise(*command)[1] == out
    assert motewise(*command, "--state", tmp_path)[0] == 2


def test_names_stay_text(tmp_path, motewise):
    site, state, page = (
        write_site(tmp_path, "g-=<b>[red] g-007", lifetime="5 min"),
        tmp_path / "s",
        tmp_path / "r.html",
    )
    assert "=<b>[red]" in motewise("simulate", site, "--state", state, "--report", page)[1]
    assert "=<b>" not in page.read_text() and "=&lt;b&gt;" in page.read_text()
    rows = csv.DictReader(motewise("export", "--state", state)[1].splitlines())
    assert {row["mote"] for row in rows} == {"'=<b>[red]", "007"}
    pack = json.loads(motewise("export", "--state", state, "--format", "senml")[1])
    assert len(pack) == 10 and all(re.fullmatch(r"[\w:./-]+", record["n"]) for record in pack)


def test_sweep_gives_the_same_on_a_dask_cluster(tmp_path, motewise):
    from distributed import LocalCluster

    command = (
        "sweep",
        write_site(tmp_path, "g-a", lifetime="10 min"),
        "--policy",
        "plan",
        "--policy",
        "all",
        "--json",
    )
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = json.loads(motewise(*command, "--scheduler", cluster.scheduler_address)[1])
    assert [row["delivered"] for row in remote] == [10, 10]
    assert remote == json.loads(motewise(*command)[1])


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_the_manuals_examples_run(page, tmp_path, motewise, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, text in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.S):
        if language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, motewise(*arguments)[0]) == ("motewise", 0), line
    for target in re.findall(r"\]\(([^):#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_every_command_and_option_has_help_and_none_loads_the_solvers():
    commands = typer.main.get_command(build_app()).commands
    assert all(command.help for command in commands.values())
    assert all(option.help for command in commands.values() for option in command.params)
    script = "import sys; from basestation.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "scipy", "fastapi", "highspy"} & set(loaded)


@pytest.mark.parametrize(
    "command",
    [
        ("plan", "--report"),
        ("simulate", "--report"),
        ("sweep", "--report"),
        ("survey", "--out"),
        ("image", "--mote", "a", "--out"),
        ("wiring", "--mote", "a", "--out"),
        ("calibrate", "--mote", "a", "--timings", "timings.toml", "--out"),
    ],
)
def test_no_command_writes_over_its_site_file(tmp_path, motewise, command):
    site = write_site(tmp_path, "g-a")
    text, (name, *flags) = site.read_text(), command
    state = ("--state", tmp_path / "state") if name in ("survey", "image") else ()
    code, _, said = motewise(name, site, *state, *flags, site.parent / "." / site.name)
    assert code == 2 and "is read by this command" in said
    assert site.read_text() == text


@pytest.mark.parametrize("command", ["simulate", "sweep"])
@pytest.mark.parametrize("name", ["links.csv", "cells.toml"])
def test_no_report_is_written_over_a_table_or_conditions(tmp_path, motewise, command, name):
    site, cells = write_site(tmp_path, "g-a"), tmp_path / "cells.toml"
    cells.write_text("capacity = 0.8")
    text = (tmp_path / name).read_text()
    assert motewise(command, site, "--conditions", cells, "--report", tmp_path / name)[0] == 2
    assert (tmp_path / name).read_text() == text
