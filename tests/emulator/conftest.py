import textwrap
from pathlib import Path

import pytest

from basestation.emulator.world import World
from basestation.flashing.bundle import application
from basestation.site.profiles import load_board


class Bench(World):
    """Boards that each run a script, with the firmware's modules at hand."""

    def add(self, name, script):
        files = {f"/{path}": data for path, data in application([], self.engine.compiled).items()}
        files["/main.py"] = textwrap.dedent(script).encode()
        board = self.add_board(name, load_board("xiao-esp32c3", Path(), "", []), None, files)
        board.chip.power(True)
        return board

    def printed(self, name, until_s=10):
        self.run_until(until_s)
        return "".join(self.boards[name].chip.console).splitlines()


@pytest.fixture(params=["cpython", "micropython"])
def bench(request):
    if request.param == "micropython":
        request.getfixturevalue("micropython")
    with Bench(engine=request.param) as world:
        yield world
