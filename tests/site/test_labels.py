import json

import pytest

from basestation import load_site

POINTS = {"gw": (8.5, "Office"), "a": (8.5001, "Shed, north")}
GEOJSON = json.dumps(
    {
        "features": [
            {
                "properties": {"id": mote, "label": label},
                "geometry": {"type": "Point", "coordinates": [east, 47.0]},
            }
            for mote, (east, label) in POINTS.items()
        ]
    }
)
KML = "".join(
    f"<Placemark><name>{mote}</name><ExtendedData><Data name='label'><value>{label}</value></Data>"
    f"</ExtendedData><Point><coordinates>{east},47</coordinates></Point></Placemark>"
    for mote, (east, label) in POINTS.items()
).join(("<kml>", "</kml>"))
GPX = "".join(
    f"<wpt lat='47' lon='{east}'><name>{mote}</name><desc>{label}</desc></wpt>"
    for mote, (east, label) in POINTS.items()
).join(("<gpx version='1.1'>", "</gpx>"))


def labels(folder, table, columns=""):
    (folder / "motes").write_text(table)
    (folder / "site.toml").write_text(
        'period = "1 min"\nlifetime = "1 d"\nboard = "xiao-esp32c3"\nbattery = "100 mAh"\n'
        f'gateways = ["gw"]\nmotes = {{ file = "motes", columns = {{ {columns} }} }}\n'
        '[utility]\nkind = "cardinality"\nvalues = [1]\n'
    )
    return {mote.id: mote.label for mote in load_site(folder / "site.toml").motes.values()}


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ('id,x,y,label\ngw,0,0,Office\na,5,0,"Shed, north"\n', ""),
        ('Label,name,x,y\nOffice,gw,0,0\n"Shed,\n  north",a,5,0\n', ""),
        ("id;name;x;y\ngw;Office;0;0\na;Shed, north;5;0\n", 'label = "name"'),
        (GEOJSON, ""),
        (KML, ""),
        (GPX, 'label = "description"'),
    ],
    ids=["csv", "first column", "named in the site file", "geojson", "kml", "gpx"],
)
def test_labels_are_read(tmp_path, table, columns):
    assert labels(tmp_path, table, columns) == {"gw": "Office", "a": "Shed, north"}


@pytest.mark.parametrize(
    ("heading", "columns"), [("label", ""), ("name", ""), ("label", 'id = "label"')]
)
def test_the_id_column_is_no_label(tmp_path, heading, columns):
    assert labels(tmp_path, f"{heading},x,y\ngw,0,0\na,5,0\n", columns) == {"gw": "", "a": ""}


def test_a_label_may_be_absent_and_a_long_one_is_cut(tmp_path):
    table = f"id,x,y,label\ngw,0,0\na,5,0,{'é' * 500}\n"
    assert labels(tmp_path, table) == {"gw": "", "a": "é" * 100}
