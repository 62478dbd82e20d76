"""Station lists and targets, as GIS tools, phones and archives write them."""

import io
import json
import math
import zipfile

import pytest

from basestation import InputError
from tests.site.entries import offered, positions, write_files

DEGREES = [("hut", 8.5400, 47.3700), ("a", 8.5403, 47.3700), ("b", 8.5406, 47.3702)]
# A minute of latitude is a nautical mile, to about 0.1 %.
NORTH_M = 60 * 1852
EAST_M = NORTH_M * math.cos(math.radians(47.37))
METRES = pytest.approx(
    [0, 0, 0, 3e-4 * EAST_M, 0, 0, 6e-4 * EAST_M, 2e-4 * NORTH_M, 0], rel=2e-3, abs=1e-3
)


def table(header, row):
    return header + "\n" + "".join(row.format(*point) + "\n" for point in DEGREES)


def geojson(points, **members):
    features = [
        {
            "type": "Feature",
            "id": n,
            "properties": {"fid": n, "name": name, "lat": 1},
            "geometry": {"type": "Point", "coordinates": point},
        }
        for n, (name, *point) in enumerate(points)
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def kml(namespace="http://www.opengis.net/kml/2.2", more=""):
    marks = table(
        "",
        "<Placemark><name>{}</name><Point><coordinates>\n {},{},0\n</coordinates></Point></Placemark>",
    )
    document = f"<Document><name>Field</name><Folder>{marks}{more}</Folder></Document>"
    return f'<?xml version="1.0"?><kml xmlns="{namespace}">{document}</kml>'


def kmz():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("doc.kml", kml())
    return data.getvalue()


def mercator(longitude, latitude):
    radius = 6_378_137
    return radius * math.radians(longitude), radius * math.log(
        math.tan(math.radians(45 + latitude / 2))
    )


def system(name):
    return {"type": "name", "properties": {"name": f"urn:ogc:def:crs:{name}"}}


LISTS = {
    "sensor_id": table("sensor_id,longitude,latitude", "{},{},{}"),
    "lat_dd": table("id,lon_dd,lat_dd", "{},{},{}"),
    "darwin core": table("locationID,decimalLongitude,decimalLatitude", "{},{},{}"),
    "german": table("Stations_id;geoLaenge;geoBreite", "{};{};{}").replace(".", ","),
    "several ids": table("id,station_name,lon,lat", "{2}{1},{0},{1},{2}"),
    "notes above": "Station,Hill farm\nDate,2025-05-01\n" + table("site,lon,lat", "{},{},{}"),
    "row of units": table("station,longitude,latitude\n,degrees_east,degrees_north", "{},{},{}"),
    "commented header": table("# id lat lon", "{0} {2} {1}"),
    "hemispheres": table("id,lon,lat", "{},{}°E,N {}"),
    "minutes and seconds": "id;lat;lon\nhut;47°22'12\"N;8°32'24\"E\na;47 22 12;8:32:25.08\nb;47°22.212';8°32.436'\n",
    "degrees in a heading": table("id,x (deg),y (deg)", "{},{},{}"),
    "wkt": table("WKT,name,lon,lat", '"POINT ({1} {2})",{0},{1},{2}'),
    "geojson": geojson(DEGREES),
    "geojson over many lines": json.dumps(
        json.loads(geojson(DEGREES, crs=system("OGC:1.3:CRS84"))), indent=1
    ),
    "web mercator": geojson(
        [(n, *mercator(*point)) for n, *point in DEGREES], crs=system("EPSG::3857")
    ),
    "gpx": table(
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">',
        '<wpt lon="{1}" lat="{2}"><name>{0}</name></wpt>',
    )
    + '<trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>',
    "kml": kml(),
    "older kml": kml("http://earth.google.com/kml/2.1"),
    "kmz": kmz(),
}


@pytest.mark.parametrize("name", LISTS)
def test_each_station_list_gives_the_same_motes(name, load):
    site = load({"list": LISTS[name]}, motes="list")
    assert (list(site.motes), positions(site), site.warnings) == (["hut", "a", "b"], METRES, ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("X,Y,Name", "{1},{2},{0}"), "look like degrees"),
        (table("WKT,name", '"POINT ({1} {2})",{0}'), "look like degrees"),
        (table("id,GPS lon,GPS lat", "{},{},{}"), "took 'GPS l"),
        (table("Punkt,lon,lat", "{},{},{}"), "header was not understood"),
    ],
)
def test_a_likely_reading_warns_until_the_site_file_confirms_it(text, warning, load):
    site = load({"list": text}, motes="list")
    assert positions(site) == METRES
    assert warning in site.warnings[0]
    for _ in site.warnings:
        site = load({}, **offered(site.warnings[0]))
    assert (positions(site), site.warnings) == (METRES, ())


def test_degrees_without_headings_are_refused_with_the_line_to_write(load):
    with pytest.raises(InputError, match="look like degrees") as raised:
        load({"list": table("", "{0} {2} {1}")}, motes="list")
    assert positions(load({}, **offered(raised.value))) == METRES


def test_a_header_that_is_not_understood_is_named_as_the_cause(load):
    files = {"list": table("Place_No,Radio,St_X,St_Y,Floor", "{},aa:01,{},{},1")}
    with pytest.raises(InputError, match="header was not understood") as raised:
        load(files, motes="list")
    assert "plain number" not in str(raised.value)
    assert positions(load({}, **offered(raised.value))) == METRES


def test_a_tabletop_site_stays_in_metres(load):
    site = load({"motes.csv": "id,x,y\nhut,0,0\na,0.125,0\nb,0.25,0.5\n"})
    assert (positions(site)[3], site.warnings) == (0.125, ())


def test_degrees_across_a_country_get_a_warning(load):
    site = load({"motes.csv": "id,x,y\nhut,8.5412,47.3701\na,6.1432,46.2044\n"})
    assert "look like degrees, but were taken for metres" in site.warnings[0]


def test_targets_in_degrees_share_the_motes_origin(load):
    files = {
        "motes.csv": LISTS["sensor_id"],
        "x.csv": "X,Y\n8.5406,47.3702\n",
        "points": geojson(DEGREES[2:]),
    }
    for name in ("x.csv", "points"):
        site = load(files, targets=name)
        assert (site.utility({"a"}), site.utility({"b"})) == (0, 1)
    site = load({}, targets="points")
    assert "both metres and degrees" in site.warnings[0]


def test_ignored_columns_and_unreachable_motes_are_named(load):
    site = load({"motes.csv": table("id,P1,P2", "{},{},{}")})
    assert "ignored the columns 'P1', 'P2'" in site.warnings[0]
    assert "unreachable" in site.warnings[1]
    site = load({"motes.csv": "id,x,y\nhut,0,0\na,500,0\n"})
    assert site.warnings == ("unreachable, and so unused: mote a",)


@pytest.mark.parametrize("gap", ["", "-9999", "-999.9"])
def test_a_missing_height_is_the_nearest_motes(gap, load):
    site = load({"motes.csv": f"id,x,y,elevation\nhut,0,0,410\na,10,0,{gap}\nb,50,0,420\n"})
    assert site.motes["a"].position == (10, 0, 410)
    assert "height is missing at line 3" in site.warnings[-1]


def test_a_missing_height_above_the_floor_is_0(load):
    assert positions(load({"motes.csv": "id,x,y,z\nhut,0,0,2\na,10,0,\n"}))[-1] == 0


def test_a_code_in_both_coordinates_is_no_position(load):
    site = load({"motes.csv": "id,x,y\nhut,0,0\na,-9999,-9999\nb,-99,0\n"})
    assert [mote.position for mote in site.motes.values()] == [(0, 0, 0), None, (-99, 0, 0)]


@pytest.mark.parametrize(
    ("header", "entry"),
    [
        ("id,x (ft),y (ft),z [feet]", "motes.csv"),
        ("id,x_ft,y_ft,Elevation (ft above sea level)", "motes.csv"),
        ("id,x,y,z\n,ft,ft,ft", "motes.csv"),
        ("id,x,y,z", '{ file = "motes.csv", units = { x = "ft", z = "ft" } }'),
    ],
)
def test_feet(header, entry, load):
    site = load({"motes.csv": header + "\nhut,0,0,0\na,100,10,1\n"}, motes=entry)
    assert site.motes["a"].position == pytest.approx((30.48, 3.048, 0.3048))


def test_an_unknown_unit_gets_a_warning(load):
    assert (
        "'x (px)' to be in metres"
        in load({"motes.csv": "id,x (px),y (px)\nhut,0,0\na,9,0\n"}).warnings[0]
    )


def test_a_capacity_takes_its_headings_unit(load):
    site = load({"motes.csv": "id,x,y,capacity (mAh)\nhut,0,0,\na,9,0,1000\n"})
    assert site.motes["a"].battery.capacity_c == 3600


def test_a_projected_layer_is_in_metres(load):
    text = geojson(
        [("hut", 2_683_000, 1_247_000), ("a", 2_683_020, 1_247_000)], crs=system("EPSG::2056")
    )
    site = load({"list": text}, motes="list")
    assert math.dist(*(mote.position for mote in site.motes.values())) == 20
    assert "map's unit" in site.warnings[0]


def test_shapes_are_skipped_with_a_warning(load):
    fence = "<Placemark><name>fence</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    site = load({"list": kml(more=fence)}, motes="list")
    assert positions(site) == METRES
    assert "feature 4" in site.warnings[0]


def test_a_mote_called_station_is_no_header(load):
    site = load({"motes.csv": "hut 0 0\nstation 10 0\nnode 20 0\n"})
    assert list(site.motes) == ["hut", "station", "node"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\nhut,0,0\na,1e308,0\n", "line 3.*on no map"),
        ("id,x,y,z\nhut,0,0,0\na,1,0,1e20\n", "line 3.*on no map"),
        ("id,lat,lon\nhut,4722.2,832.4\n", "line 2.*decimal degrees"),
        ("id,lat,lon\nhut,8 E,47 N\n", "line 2.*swap"),
        ("id,x,y,height,elevation\nhut,0,0,2,410\n", "two columns could be 'z'.*columns = "),
        (kml()[:-20], "not readable KML"),
        ('<gpx><wpt lat="north" lon="1"/></gpx>', "not readable GPX"),
        ('<?xml version="1.0"?><!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        ('{"feeds": []}', "no GeoJSON features"),
    ],
)
def test_refusals_name_the_cause(text, message, load):
    with pytest.raises(InputError, match=message):
        load({"list": text}, motes="list")


def test_check_shows_what_was_understood(tmp_path, motewise):
    files = {
        "motes.csv": "sensor_id,x (ft),y (ft),owner\nhut,0,0,\na,100,0,me\nb,100,50,me\n",
        "history.csv": "time (h),a (°F),b,notes\n0,50,10\n1,59,12\n2,68,17\n",
    }
    site = write_files(tmp_path, files, history="history.csv")
    status, out, _ = motewise("check", site)
    assert status == 0
    for shown in (
        *("sensor_id: id", "x (ft): x in ft", "ignored: owner", "30.48 m in x, 15.24 m in y"),
        *("a (°F): mote a in °F", "ignored: notes", "span is 2 hours, with a usual step of 1 hour"),
    ):
        assert shown in out
    document = json.loads(motewise("check", site, "--json")[1])
    assert document["extent_m"] == [30.48, 15.24, 0]
    assert document["tables"][0]["files"][0]["ignored"] == ["owner"]
    assert (document["tables"][1]["span_s"], document["tables"][1]["step_s"]) == (7200, 3600)
