"""The manual's lists and examples, against the code."""

import inspect
import re
from pathlib import Path

import pytest

import basestation
from basestation.site import equipment, loading
from basestation.store import Store
from tests.sites import write_site

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text()


def first_column(name, heading):
    """What is quoted in the first column of the tables with this heading."""
    tables = re.findall(rf"^\| {re.escape(heading)}.*?\n(.*?)\n\n", page(name), re.M | re.S)
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()]
    return {word.strip("[]") for cell in cells for word in re.findall("`(.*?)`", cell)}


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("Key", loading._KEYS),
        ("In `[[sensors]]`", equipment._SENSOR_KEYS),
        ("In `[[tasks]]`", equipment._TASK_KEYS),
    ],
)
def test_the_site_keys_are_those_that_are_read(heading, keys):
    assert first_column("site-files.md", heading) == set(keys)


def test_every_public_call_has_its_true_signature():
    def signature(name):
        parameters = inspect.signature(getattr(basestation, name)).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in parameters]
        return f"{name}{inspect.Signature(bare)}"

    calls = set(basestation.__all__) - {"InputError", "Solution"}
    assert first_column("python-api.md", "Call") == set(map(signature, calls))


def test_what_the_calls_return_has_the_listed_attributes(tmp_path):
    site = basestation.load_site(write_site(tmp_path, "g-a"))
    solution = basestation.solve(basestation.load_problem(ROOT / "examples/problem.json"))
    results = {"site": site, "plan": basestation.plan_site(site), "`Solution`": solution}
    for heading, result in results.items():
        names = first_column("python-api.md", f"In a {heading}")
        assert names and names <= set(dir(result))


def test_the_contributors_tour_names_code_that_exists():
    stops = re.findall(r"^\| `(\S+\.(?:py|js))`(?:, `(\S+)`)?", page("contributing.md"), re.M)
    assert len(stops) > 10
    for path, name in stops:
        source = (ROOT / path).read_text()
        for part in filter(None, name.split(".")):
            assert re.search(rf"(class|def) {part}\b", source), (path, name)


def test_the_example_driver_gives_readings(tmp_path, motewise):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page("drivers.md"), re.S))
    (tmp_path / "level.py").write_text(blocks["python"])
    site = write_site(tmp_path, "g-a", blocks["toml"], lifetime="3 min")
    status, _, warned = motewise("simulate", site, "--state", tmp_path)
    assert (status, warned) == (0, "")
    with Store.open(tmp_path) as store:
        readings = [(each.sensor, each.unit, 0 < each.value < 5) for each in store.readings()]
    assert readings == 3 * [("level", "m", True)]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert [path for path in ROOT.glob("docs/*.md") if f"(docs/{path.name})" not in readme] == []
