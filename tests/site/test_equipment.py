"""What `check` says of sensors, tasks and wiring."""

from dataclasses import replace

import pytest

from basestation.emulator.hardware import _ADC_PINS
from basestation.errors import InputError
from basestation.reports.wiring import wiring_diagram
from basestation.sensing.tasks import outputs_of
from basestation.site.chips import PINS, Use
from basestation.site.profiles import board_text, built_in
from basestation.site.roms import read_rom
from tests.sites import make_site

ROM = "28ff641e0f000034"
OWN = 'QUANTITIES = [("level", "m")]\nREAD_MS = 1\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "own.py").write_text(OWN)

    def load(sensors, tasks=None, **keys):
        extra = f"sensors = [{sensors}]\n" + (f"tasks = [{tasks}]" if tasks is not None else "")
        return make_site(tmp_path, "g-a g-b", extra, **keys)

    return load


def names(site, mote="a"):
    mote = site.motes[mote]
    return [channel.sensor for task in mote.tasks for *_, channel in outputs_of(mote, task)]


def adc(pin, name="level"):
    return f'{{ driver = "adc", name = "{name}", pin = {pin} }},'


def probe(name, more=""):
    return f'{{ driver = "ds18b20", name = "{name}" {more} }},'


ESP32, S3 = {"board": "firebeetle-esp32"}, {"board": "xiao-esp32s3"}
SHT, BME = '{ driver = "sht4x" },', '{ driver = "bme280" },'
ON_A = f', motes = ["a"], rom = "{ROM}"'


@pytest.mark.parametrize(
    ("sensors", "keys", "said"),
    [
        (probe("x") + probe("y"), {}, "mote a, mote b, sensor 'x' and sensor 'y' share GPIO 5"),
        (probe("x", ON_A) + probe("y"), {}, "on mote a, sensor 'x' and sensor 'y' share.*`rom`"),
        (BME + '{ driver = "bme280", name = "y" }', {}, "share I2C address 0x76.*set to 0x77"),
        ('{ driver = "sht4x", address = 0x36 }', {"gauge": "max17048"}, "the gauge.*share"),
        ('{ driver = "sht4x", address = 0x40 }', {"current_sensor": "ina226"}, "ina226.*share"),
        ('{ driver = "sht4x", address = 3 }', {}, "answers at 0x44 or 0x45"),
        ('{ driver = "sht4x", options = { address = "0x44" } }', {}, "options: address"),
        (SHT + probe("x", ", pin = 6"), {}, "the I2C bus.*share GPIO 6"),
        (probe("x", ", pin = 7"), {"gauge": "max17048"}, "the I2C bus.*share GPIO 7"),
        (probe("x", ", pin = 10"), {}, "the jumper.*share GPIO 10"),
        (probe("x") + adc(4), S3, "'x' and sensor 'level' share GPIO 4"),
        (adc(40), {}, "GPIO 40, which on an esp32c3 does not exist"),
        ('{ driver = "own.py", pin = 23 }', S3, "does not exist"),
        (adc(5), {}, "no usable ADC; use one of GPIO 0 to 4"),
        (adc(18), ESP32, "no usable ADC; use one of GPIO 32 to 39"),
        (probe("x", ", pin = 15"), {}, "wired to the flash"),
        (probe("x", ", options = { pin = 8 }"), ESP32, "wired to the flash"),
        (probe("x", ", pin = 34"), ESP32, "input only"),
        (probe("x", f', rom = "{ROM}"'), {}, "'x' on mote a and to 'x' on mote b"),
        (probe("x", ON_A) + probe("y", ON_A), {}, "no two probes have one id"),
        (probe("x", f', motes = ["a", "b"], rom = {{ a = "{ROM}" }}'), {}, "probe on mote b"),
        (probe("x", f', rom = {{ g = "{ROM}" }}'), {}, "not on mote g"),
        (probe("x", ", rom = 28"), {}, "not a ROM id"),
        (probe("x", ON_A.replace("ff", "fe")), {}, "mistyped"),
        (f'{{ driver = "sht4x", rom = "{ROM}" }}', {}, "only a ds18b20"),
    ],
)
def test_what_cannot_work_is_refused(site, sensors, keys, said):
    with pytest.raises(InputError, match=f"site.toml: sensors.*{said}"):
        site(sensors, **keys)


@pytest.mark.parametrize(
    ("sensors", "keys", "said"),
    [
        (adc(27), ESP32, "ADC2"),
        (adc(2) + adc(2, "other"), {}, "'level' and sensor 'other' share GPIO 2"),
        (adc(3), {}, "share GPIO 3"),
        (probe("x", ", pin = 18"), {}, "carries USB"),
        ('{ driver = "bme280", address = 76 }', {}, "0x4c (76), but that chip answers at 0x76"),
        ('{ driver = "sht4x", pin = 3 }', {}, "does not use it"),
        ('{ driver = "own.py", pin = 3 }', {}, "share GPIO 3; unless that is meant"),
        (SHT + '{ driver = "own.py", address = 0x44 }', {}, "0x44; unless that is meant"),
    ],
)
def test_what_may_work_is_warned_of(site, sensors, keys, said):
    [warning] = site(sensors, **keys).warnings
    assert said in warning


@pytest.mark.parametrize(
    ("sensors", "keys"),
    [
        (adc(3), {"gauge": "max17048"}),
        (adc(3), {"battery": "mains"}),
        (probe("x", ", pin = 6"), {}),
        (SHT + adc(4), S3),
        (adc(34), ESP32),
        (probe("x") + probe("y", ", pin = 4"), {}),
        (probe("x", ', motes = ["a"]') + probe("y", ', motes = ["b", "g"]'), {}),
    ],
)
def test_a_pin_that_the_mote_does_not_use_is_free(site, sensors, keys):
    assert site(sensors, **keys).warnings == ()


@pytest.mark.parametrize("board", built_in("boards"))
def test_each_profile_takes_every_part_at_once(site, board):
    sensors = SHT + probe("soil") + '{ driver = "bh1750" }, { driver = "bme280", name = "air" }'
    loaded = site(sensors, board=board, current_sensor="ina219")
    assert [warning for warning in loaded.warnings if "sensors" in warning] == []


@pytest.mark.parametrize(
    ("pins", "said"),
    [
        ({"scl": 7}, "has no `sda` pin"),
        ({"sda": 6, "scl": 6}, "`sda`.*`scl`.*share GPIO 6"),
        ({"sda": 6, "scl": 7, "battery": 8}, "`battery` in the profile.*no usable ADC"),
    ],
)
def test_a_users_profile_is_checked(tmp_path, site, pins, said):
    board = replace(site(SHT).motes["a"].board, pins=pins)
    (tmp_path / "mine.toml").write_text(board_text(board, "mine"))
    with pytest.raises(InputError, match=said):
        site(SHT, board="mine.toml")


@pytest.mark.parametrize("chip", PINS)
def test_the_pins_that_pass_as_analogue_are_those_that_the_emulator_always_reads(chip):
    pins = PINS[chip]
    said = {p: pins.refusal(p, Use.ANALOGUE) or pins.caution(p, Use.ANALOGUE) for p in range(49)}
    assert [pin for pin in said if not said[pin]] == list(_ADC_PINS[chip][0])


def test_a_task_that_switches_other_sensors_off_is_warned_of(site):
    [warning] = site(SHT + adc(2), '{ sensor = "level", samples = 5 }').warnings
    assert "sensors[0]: 'sht4x' is never read on mote a, mote b" in warning
    [warning] = site(SHT, '{ sensor = "sht4x", motes = ["a"] }').warnings
    assert "never read on mote b," in warning
    assert site(SHT + adc(2), '{ sensor = "level" }, { sensor = "sht4x" }').warnings == ()


def test_a_task_for_a_mote_without_its_sensor_is_warned_of(site):
    [warning] = site(probe("x", ON_A), '{ sensor = "x", motes = ["a", "b"] }').warnings
    assert "there is no 'x' on mote b" in warning


@pytest.mark.parametrize(
    ("sensors", "tasks", "expected"),
    [
        (probe("soil") + adc(2), None, "temperature voltage"),
        ('{ driver = "sht4x", name = "air" }', None, "temperature humidity"),
        (SHT + probe("soil"), '{ sensor = "soil" }', "temperature"),
        (probe("soil") + SHT, None, "soil temperature humidity"),
        (SHT + '{ driver = "ds18b20" }', None, "temperature humidity ds18b20"),
        (adc(2, "x") + adc(4, "y"), None, "x y"),
        (adc(2, "x") + adc(4, "y"), '{ sensor = "x" }, { sensor = "y", name = "z" }', "voltage z"),
    ],
)
def test_a_sensors_name_is_used_only_where_readings_would_share_one(site, sensors, tasks, expected):
    assert names(site(sensors, tasks)) == expected.split()


def test_a_sensor_has_one_series_name_on_all_motes(site):
    assert names(site(probe("x") + probe("y", ', pin = 4, motes = ["a"]')), "b") == ["x"]


def test_two_tasks_with_one_series_name_are_refused(site):
    with pytest.raises(InputError, match="both give readings called 'voltage'"):
        site(adc(2), '{ sensor = "level" }, { sensor = "level", samples = 2 }')


@pytest.mark.parametrize(
    "spelling",
    [
        ROM.upper(),
        "28:FF:64:1E:0F:00:00:34",
        "{ 0x28, 0xFF, 0x64, 0x1E, 0x0F, 0x00, 0x00, 0x34 }",
        "0x3400000f1e64ff28",
        "28-00000f1e64ff",
    ],
)
def test_a_rom_id_is_read_as_other_tools_print_it(spelling):
    assert read_rom(spelling, "") == ROM


def test_the_diagram_tells_two_of_a_kind_apart(site):
    mote = site(probe("x", ON_A) + '{ driver = "bme280", address = 0x77 }').motes["a"]
    assert ROM in wiring_diagram(mote)
    assert "at 0x77" in wiring_diagram(mote)
