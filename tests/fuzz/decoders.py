"""Coverage-guided fuzzing, with atheris: `python -m tests.fuzz.decoders -max_total_time=60`."""

import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["protocol"]):
    from protocol.errors import Refused
    from protocol.lines import LineDecoder, encode_line
    from tests.protocol.decoders import DECODERS


def decode(data):
    if data:
        with suppress(Refused):
            DECODERS[data[0] % len(DECODERS)](data[1:])
        # Whatever came before it, a whole line still arrives.
        assert LineDecoder().feed(data + encode_line(data[:250]))[-1] == data[:250]


atheris.Setup([*sys.argv, "-max_len=600"], decode)
atheris.Fuzz()
