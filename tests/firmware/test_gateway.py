"""The gateway's commands, over a fake serial line."""

from types import SimpleNamespace

import pytest

from firmware import gateway as gateway_module
from firmware.board import console
from protocol import frames, host
from protocol.lines import LineDecoder, encode_line
from tests.firmware import fakes
from tests.firmware.parts import CONFIG, SIGNER, START_S, packet


@pytest.fixture
def line(chip, monkeypatch):
    line = SimpleNamespace(unread=bytearray(), written=[], interrupt=3)
    buffer = SimpleNamespace(read=lambda _: [line.unread.pop(0)], write=line.written.append)
    stream = SimpleNamespace(buffer=buffer)
    poller = SimpleNamespace(register=lambda *_: None, poll=lambda _: line.unread)
    interrupts = SimpleNamespace(kbd_intr=lambda byte: setattr(line, "interrupt", byte))
    monkeypatch.setattr(console, "sys", SimpleNamespace(stdin=stream, stdout=stream))
    monkeypatch.setattr(console, "select", SimpleNamespace(poll=lambda: poller, POLLIN=1))
    monkeypatch.setattr(console, "micropython", interrupts)
    return line


def boot():
    return gateway_module.Gateway(CONFIG | {"role": "gateway"})


def command(gateway, line, kind, argument=b"", number=1):
    gateway._obey(host.pack_command(kind, number, argument))
    return host.Status.from_bytes(*LineDecoder().feed(line.written.pop()))


def test_only_enter_and_then_ctrl_c_stops_the_gateway(line):
    reader = console.Console()
    line.unread += bytes(range(256)) + encode_line(b"message")
    try:
        assert (reader.read(), line.interrupt) == ([b"message"], -1)
    except KeyboardInterrupt:  # it would end the whole run
        pytest.fail("a single byte stopped it")
    line.unread += b"\r\x03typed"
    with pytest.raises(KeyboardInterrupt):
        reader.read()
    assert line.unread == b"typed"


@pytest.mark.parametrize(("cause", "kept"), [(fakes.HARD_RESET, True), (fakes.PWRON_RESET, False)])
def test_the_time_outlives_any_reset_but_a_loss_of_power(chip, line, cause, kept):
    command(boot(), line, host.SET_TIME, host.pack_time(1000 * START_S))
    chip.wait(700)
    chip.reset_cause = cause
    status = command(boot(), line, host.POLL)
    assert status.time_ms == (1000 * START_S + 700 if kept else 0)
    assert status.network == SIGNER.fingerprint()


def test_a_repeated_command_is_obeyed_once_and_the_queue_is_bounded(line):
    gateway, posted = boot(), packet(size=143)
    for _ in range(2):
        command(gateway, line, host.POST, posted)
    assert gateway._parent.downlink.size == len(posted)
    for number in range(2, 200):
        command(gateway, line, host.POST, posted, number)
    assert gateway._parent.downlink.size == host.DOWNLINK_QUEUE_BYTES


@pytest.mark.parametrize("kind", [host.SET_TIME, host.SET_CALENDAR, host.POST])
def test_a_malformed_command_is_counted_and_answered(line, kind):
    status = command(boot(), line, kind, b"\x00", 9)
    assert (status.number, status.refused) == (9, 1)


def test_without_the_time_it_passes_on_that_of_a_genuine_upload(line, mocker):
    gateway = boot()
    upload = SIGNER.sign(frames.pack_upload(frames.Upload(2, 1, START_S, 0, 0, (), b"")))
    question = SIGNER.sign(frames.pack_upload(frames.Upload(2, 1, 2**31, 0, frames.ASK, (), b"")))
    arrivals = [upload[:-1] + b"?", question, upload, None]
    mocker.patch.object(gateway._radio, "receive", side_effect=arrivals)
    gateway._serve_radio()
    (status,) = (host.Status.from_bytes(*LineDecoder().feed(text)) for text in line.written)
    assert (status.time_ms, status.heard_s, status.refused) == (0, START_S, 1)
