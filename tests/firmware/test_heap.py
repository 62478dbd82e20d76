"""On a real MicroPython, since what is freed depends on its collector."""

import subprocess
from pathlib import Path

HEAP = Path(__file__).parents[2] / "firmware/board/heap.py"
BALLAST_BYTES = 20_000
SCRIPT = """
import gc, sys
sys.path.insert(0, sys.argv[1])
import heap
from firmware.part import function
gc.collect()
before = gc.mem_free()
heap.unload("part")
gc.collect()
print(gc.mem_free() - before, "firmware.part" in sys.modules)
"""


def test_a_pointer_to_one_function_does_not_keep_an_unloaded_module(tmp_path, micropython):
    (tmp_path / "heap.py").write_text(HEAP.read_text().replace("from typing import Any", ""))
    (tmp_path / "firmware").mkdir()
    (tmp_path / "firmware/part.py").write_text(
        f"ballast = bytearray({BALLAST_BYTES})\ndef function():\n    pass\n"
    )
    command = [micropython, "-c", SCRIPT, tmp_path]
    freed, loaded = subprocess.check_output(command, text=True, cwd=tmp_path).split()
    assert int(freed) > 0.9 * BALLAST_BYTES and loaded == "False"
