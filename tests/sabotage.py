"""The one place where tests change the firmware on purpose: in its source, before it is built."""

import json

from basestation.flashing.bundle import firmware_sources, mote_files

_ROUND = "        start_s, duty, schedule = begun\n"
_ADD = "        key = max(second * PARTS_PER_SECOND, self.last_key + 1)\n"
_BOOT = "    config = load_config()\n"
_SAVE = "        self._core.clock.note_moment()\n"

# Each: the file, a piece of it, and what goes before that piece.
FAULTS = {
    "raises at boot": ("firmware/app.py", _BOOT, "    raise KeyError('sabotage')\n"),
    "hangs at boot": ("firmware/app.py", _BOOT, "    time.sleep(9999)\n"),
    "is newer": ("firmware/app.py", _BOOT, "    str('newer')\n"),
    "raises in every round": ("firmware/network/rounds.py", _ROUND, "        [][0]\n"),
    "hangs in every round": (
        "firmware/network/rounds.py",
        _ROUND,
        "        __import__('time').sleep(999)\n",
    ),
    "never sends in a round": ("firmware/network/rounds.py", _ROUND, "        return False\n"),
    "raises in round 5": (
        "firmware/network/rounds.py",
        _ROUND,
        "        if begun.start_s == 900:\n            raise KeyError('oops')\n",
    ),
    "hangs in round 5": (
        "firmware/network/rounds.py",
        _ROUND,
        "        if begun.start_s == 900:\n            __import__('time').sleep(999)\n",
    ),
    "cannot save in round 5": (
        "firmware/mote.py",
        _SAVE,
        "        if self._core.timetable.round_done_s == 900:\n            raise MemoryError\n",
    ),
    "breaks its sensor": (
        "firmware/sensors/sht4x.py",
        "        time.sleep_ms(10)\n",
        "        raise OSError('sabotage')\n",
    ),
    "has few counters": ("protocol/packets.py", "\n_UP = ", "MAX_COUNTER = 25\n"),
    "repeats its counter": (
        "firmware/state/session.py",
        "        return packets.seal_report(",
        "        counter %= 8\n",
    ),
    "drops some samples": (
        "firmware/state/backlog.py",
        _ADD,
        "        if not second % 300:\n            return\n",
    ),
    "dates samples late": ("firmware/state/backlog.py", _ADD, "        second += 5\n"),
}


def sources_with(fault):
    path, piece, lines = FAULTS[fault]
    source = firmware_sources()[path].decode()
    assert source.count(piece) == 1, f"{path} has changed; mend {fault!r}"
    return {**firmware_sources(), path: source.replace(piece, lines + piece).encode()}


def reflash(rig, mote, fault=None, built_s=1):
    """Wipes the board's files, as `motewise flash` does. It takes effect at the next boot."""
    sources = sources_with(fault) if fault else None
    files = rig.world.boards[mote].chip.flash.files
    files.clear()
    files.update(
        mote_files(rig.site, mote, rig.keyring, rig.world.engine.compiled, built_s, sources)
    )


def sabotage(rig, mote, fault):
    """Before the rig first runs."""
    reflash(rig, mote, fault)


def running_code(rig, mote):
    files = rig.world.boards[mote].chip.flash.files
    return files[f"/app{json.loads(files['/slot.json'])['slot']}/firmware/app.py"]
