import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from hypothesis import given
from hypothesis import strategies as st

from protocol import host, lines, parcels, sealing
from protocol.errors import Refused
from protocol.schedule import Duty, Schedule, pack_duties
from tests.protocol import vectors
from tests.protocol.decoders import DECODERS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("interpreter", ["cpython", "micropython"])
def test_vectors_are_those_of_the_specification(interpreter, request):
    program = sys.executable if interpreter == "cpython" else request.getfixturevalue(interpreter)
    printed = subprocess.check_output(
        [program, "-m", "tests.protocol.vectors"], cwd=ROOT, text=True
    )
    specified = re.search(r"```vectors\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.S)
    assert printed == specified[1]


@given(
    st.binary(min_size=16, max_size=16),
    st.binary(min_size=13, max_size=13),
    st.binary(min_size=1, max_size=40),
    st.binary(max_size=230),
)
def test_sealing_agrees_with_the_cryptography_package(key, nonce, header, body):
    sealed = AESCCM(key, 8).encrypt(nonce, body, header)
    assert sealing.seal(key, nonce, header, body) == sealed
    assert sealing.unseal(key, nonce, header, sealed) == body


@pytest.mark.parametrize(
    ("data", "open_"),
    [
        (vectors.UPLOAD, vectors.SIGNER.verify),
        (vectors.REPORT, lambda data: parcels.open_report(vectors.KEY, data)),
        (vectors.ACK, lambda data: parcels.open_mail(vectors.KEY, 3465, data)),
    ],
)
def test_any_changed_bit_or_cut_is_refused(data, open_):
    flipped = [
        (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))
    ]
    for damaged in flipped + [data[:size] for size in range(len(data))]:
        with pytest.raises(Refused):
            open_(damaged)


def test_mail_does_not_open_in_a_later_session():
    with pytest.raises(Refused):
        parcels.open_mail(vectors.KEY, 3466, vectors.ACK)


@pytest.mark.parametrize("decode", DECODERS)
@given(data=st.binary(max_size=260))
def test_decoders_raise_nothing_but_refused(decode, data):
    with suppress(Refused):
        decode(data)


@given(
    st.lists(st.tuples(st.binary(max_size=600), st.binary(min_size=1, max_size=250)), max_size=5),
    st.integers(1, 70),
)
def test_lines_survive_noise_and_any_chunking(pairs, size):
    stream = b"".join(noise + lines.encode_line(message) for noise, message in pairs)
    decoder = lines.LineDecoder()
    decoded = [
        m for at in range(0, len(stream), size) for m in decoder.feed(stream[at : at + size])
    ]
    assert decoded == [message for _, message in pairs]


def test_lines_hold_no_control_byte_and_fit_the_input_buffer():
    assert min(lines.encode_line(bytes(range(256)))[:-1]) >= 0x20
    assert len(lines.encode_line(host.pack_command(host.POST, 1, bytes(host.POST_ROOM)))) <= 259


@given(
    st.integers(0, 9),
    st.integers(1, 5),
    st.integers(1, 4),
    st.lists(st.integers(0, 900), min_size=1, max_size=4),
)
def test_next_duty_agrees_with_counting(offset, count, stride, times_s):
    duties = [
        Duty(27, 2, 1, False, 2, 0, 0, 0, 0),
        Duty(offset, count, stride, True, 1, 0, 0, 0, 0),
    ]
    schedule = Schedule(5, 100, 150, 700, 30, 1, 0, pack_duties(duties), {}, [], b"")
    turns = {d.offset + turn * d.stride: d for d in duties for turn in range(d.turns)}
    starts = [(s, turns.get((s - 100) // 5 % 30)) for s in range(150, 700, 5)]
    for after_s in times_s:
        due = [(start_s, duty) for start_s, duty in starts if duty and start_s > after_s]
        assert schedule.next_duty(after_s) == (due[0] if due else None)
