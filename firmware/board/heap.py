"""Gives back the memory of code that has done its work. A board holds all its code in RAM."""

import sys
from typing import Any


def forget_constructors(*parts: object) -> None:
    """Each of these parts is made once in a boot, and constructors are a tenth of the code.

    Deleting would free nothing: MicroPython keeps a deleted attribute's value in the class's table.
    """
    for part in parts:
        kind: Any = type(part)
        kind.__init__ = None


def unload(module: str) -> None:
    """`module` is one of the image builder's, below `firmware`. The next import loads it again.

    None of its code may run after this. Its globals are emptied, because the collector takes any
    stale word for a pointer, and one that pointed at a function would otherwise keep them all.
    """
    if "firmware." + module in sys.modules:
        sys.modules.pop("firmware." + module).__dict__.clear()
        delattr(sys.modules["firmware"], module)
