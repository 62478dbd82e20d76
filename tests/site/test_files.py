import gzip

import openpyxl
import pytest

from basestation import InputError, load_site
from basestation.files.quantities import coulombs, seconds
from basestation.site import tables
from tests.sites import write_site

CLEAN = {
    "motes": "id,x,y\n007,1.5,2\nZoë,3.25,4\n",
    "links": "from,to,delivery\n007,Zoë,0.5\nZoë,007,0.25\n",
    "points": "x,y,weight\n1.5,2,1\n3.25,4,2\n",
    "series": "time,007,Zoë\n2025-03-01T00:00:00,1.5,2\n2025-03-01T00:01:00,3.25,4\n",
}
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "title, comments and blank rows": lambda text: (
        "Field notes\n\n" + text.replace("\n", "\n# ok\n,,\n", 1)
    ).encode(),
    "reversed columns": lambda text: "\n".join(
        ",".join(row.split(",")[::-1]) for row in text.split()
    ).encode(),
    "synonyms": lambda text: (
        text.replace("from,to,delivery", "SRC,Dst,PDR")
        .replace("id,x", "Node,X (m)")
        .replace("time", "Timestamp")
        .encode()
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(kind, path):
    if kind == "motes":
        return {
            mote: row.position
            for mote, row in tables.read_motes(path, tables.Projection(), []).items()
        }
    if kind == "links":
        return tables.read_links(path, None, [])[1]
    if kind == "points":
        return tables.read_points(path, tables.Projection(), [])
    series = tables.read_series(path, {"007", "Zoë"}, [])
    return series.times_s.tolist(), series.columns, series.values.tolist()


EXPECTED = {
    "motes": {"007": (1.5, 2, 0), "Zoë": (3.25, 4, 0)},
    "links": {("007", "Zoë"): 0.5, ("Zoë", "007"): 0.25},
    "points": [{"x": 1.5, "y": 2, "weight": 1}, {"x": 3.25, "y": 4, "weight": 2}],
    "series": ([0, 60], ("007", "Zoë"), [[1.5, 2], [3.25, 4]]),
}


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("form", [*FORMS, "xlsx"])
def test_each_form_reads_as_the_clean_file(kind, form, tmp_path):
    path = tmp_path / "table"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in CLEAN[kind].split():
            book.active.append([float(cell) if "." in cell else cell for cell in row.split(",")])
        book.save(path)
    else:
        path.write_bytes(FORMS[form](CLEAN[kind]))
    assert read(kind, path) == EXPECTED[kind]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("links", "from,to,delivery\n007,Zoë,50%\nZoë,007,25 %\n"),
        ("links", "from,to,delivery (%)\n007,Zoë,50\nZoë,007,25\n"),
        ("series", "time,007,Zoë\n13/03/2025 00:00,1.5,2\n13/03/2025 00:01,3.25,4\n"),
        ("series", "time,mote,value\n0,007,1.5\n0,Zoë,2\n60,Zoë,4\n60,007,3.25\n"),
    ],
)
def test_other_spellings(kind, text, tmp_path):
    (tmp_path / "table").write_text(text)
    assert read(kind, tmp_path / "table") == EXPECTED[kind]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("motes", "id,x,y\na,1,2\na,1,3\n", "line 3.*line 2"),
        ("motes", 'id,x,y\na,"1,234",2\n', "line 2.*ambiguous"),
        ("links", "from,to,delivery\na,b,50\n", "line 2.*percent"),
        ("series", "time,007\n01/02/2025,1\n02/02/2025,2\n", "line 2.*day and month"),
    ],
)
def test_what_is_ambiguous_is_refused(kind, text, message, tmp_path):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=message):
        read(kind, tmp_path / "table")


def test_units():
    assert [seconds(text, "") for text in ("90s", "1 y", "1h 30min", "1,5 H")] == [
        90,
        31_536_000,
        5400,
        5400,
    ]
    assert [coulombs(text, 3.7, "") for text in ("2Ah", "2000 mah", "7.4 Wh")] == pytest.approx(
        [7200] * 3
    )


def test_all_problems_are_reported_at_once(tmp_path):
    with pytest.raises(InputError) as raised:
        load_site(write_site(tmp_path, period=60, lifetme="1 d", gateways=["gg"]))
    for cure in ("did you mean 'lifetime'", "and a unit", "did you mean 'g'"):
        assert cure in str(raised.value)


def test_the_intel_labs_own_files(shared):
    site = load_site(shared / "sites/intel-coverage.toml")
    assert len(site.motes) == 54
    assert any("unreachable" in warning and "mote 5" in warning for warning in site.warnings)
