"""Runs the tutorial's commands in order, from a wheel installed outside the checkout.

Each must print what the tutorial shows, figures aside. Where the reader has boards, `flash` gets a
mock of the chip's ROM, and `serve` gets emulated boards that boot what was written to it.
"""

import os
import re
import shlex
import shutil
import site
import subprocess
import sys
import time
import tomllib
import venv
import zipfile
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from basestation.emulator.micropython_engine import find_micropython
from tests.daemon.waiting import PATIENCE_S, reserved_port, wait_for
from tests.flashing.rom import Rom
from tests.flashing.test_image import stand_in_runtime
from tests.manual.words import unwanted

ROOT = Path(__file__).parents[2]
PACKAGES = ("basestation", "firmware", "hardware", "protocol")
PORT, ADDRESS = "/dev/ttyACM0", "127.0.0.1:8080"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The command, in a new environment that borrows only this one's libraries."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    for name in PACKAGES:
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    packaged = {path.relative_to("source") for path in Path("source").rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    pip, offline = [sys.executable, "-m", "pip", "-q"], ["--no-deps", "--no-index"]
    subprocess.check_call([*pip, "wheel", *offline, "--no-build-isolation", "./source"])
    shutil.rmtree("source")
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        left_out = packaged - set(map(Path, archive.namelist()))
    assert left_out == {Path("hardware/README.md")}
    venv.create("env", symlinks=True)
    python = tmp_path / "env/bin/python"
    subprocess.check_call([*pip, "--python", python, "install", *offline, wheel])
    (libraries,) = tmp_path.glob("env/lib/*/site-packages")
    (libraries / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    script = "import basestation; print(basestation.__file__)"
    assert subprocess.check_output([python, "-c", script], text=True).startswith(str(libraries))
    return python.with_name("motewise")


def steps():
    """Each command's words, with the output shown under it."""
    text = (ROOT / "docs/tutorial.md").read_text()
    for block in re.findall(r"```console\n(.*?)```", text, re.S):
        for step in block.split("$ ")[1:]:
            command, _, shown = step.partition("\n")
            yield shlex.split(command), shown


def has_all(printed, shown):
    """True if the pieces between the lines of dots are there, in order."""

    def gist(text):
        return " ".join(re.sub(r"\d([\d.,]*\d)?|─+", "#", text).split())

    pieces = (re.escape(gist(piece)) for piece in shown.split("...\n"))
    return bool(re.search(".*".join(pieces), gist(printed)))


class Reader:
    """Does what the tutorial's reader would."""

    def __init__(self, program, running):
        self._program, self._running = program, running
        self._started = []

    def run(self, *arguments, typed=None):
        done = subprocess.run(
            [self._program, *arguments],
            input=typed,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        assert (done.returncode, done.stderr) == (0, ""), arguments
        return done.stdout

    def start(self, *arguments, **options):
        process = self._running.enter_context(
            subprocess.Popen([self._program, *arguments], **options)
        )
        self._running.callback(self._started.clear)
        self._running.callback(process.terminate)
        self._started.append(process)

    def _stopped(self):
        return [process.args for process in self._started if process.poll() is not None]

    def flash(self, *arguments):
        stand_in_runtime(Path("MICROPYTHON.bin"), chip_id=5, offset=0)
        with Rom() as rom:
            printed = self.run(*(word.replace(PORT, rom.port) for word in arguments), typed="y\n")
        (image,) = rom.written.values()
        Path("boards").mkdir(exist_ok=True)
        Path(f"boards/{arguments[arguments.index('--mote') + 1]}.bin").write_bytes(image)
        return printed.replace(rom.port, PORT).replace("[y/N]: ", "[y/N]: y\n")

    def serve(self, *arguments):
        """Gives its log, once the chart has a line for each mote."""
        if PORT in arguments:
            boards = ["--images", "boards", "--link", "usb", "--speed", "100"]
            # Booting an image takes MicroPython, which a reader with boards need not install.
            path = f"{Path(find_micropython()).parent}{os.pathsep}{os.environ['PATH']}"
            site_and_state = ["site.toml", "--state", "state"]
            self.start("emulate", *site_and_state, *boards, env={**os.environ, "PATH": path})
        address = f"127.0.0.1:{self._running.enter_context(reserved_port())}"
        words = [{PORT: "usb", ADDRESS: address}.get(word, word) for word in arguments]
        log = Path("daemon.log")
        with (
            log.open("w") as file,
            httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=PATIENCE_S) as web,
        ):
            self.start(*words, stderr=file)
            wait_for(lambda: self._stopped() or len(_charted(web)) == 2)
            assert not self._stopped(), log.read_text()
            assert "motewise" in web.get("/").text
        lines = [line.split(" ", 2)[2] for line in log.read_text().splitlines(keepends=True)]
        return "".join(line for line in lines if "still trying" not in line)


def _charted(web):
    span = {"since_s": time.time() - 3600, "until_s": time.time() + 3600}
    chart = web.get("/api/chart", params={"sensor": "temperature", **span}).json()
    return [line["mote"] for line in chart["lines"] if any(line["values"])]


def test_the_tutorial(installed):
    with ExitStack() as running:
        reader = Reader(installed, running)
        version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
        assert reader.run("--version") == f"motewise {version}\n"
        for (program, *arguments), shown in steps():
            if program == "cd":
                os.chdir(*arguments)
                continue
            assert program == "motewise"
            if arguments[0] == "emulate":
                reader.start(*arguments)
                continue
            if arguments[0] == "wiring":
                running.close()  # the first part ends with Ctrl-C
            action = {"flash": reader.flash, "serve": reader.serve}.get(arguments[0], reader.run)
            printed = action(*arguments)
            assert has_all(printed, shown) and bool(printed) == bool(shown), printed
            assert not unwanted(printed)
    for made in ("report.html", "north.svg", "readings.xlsx", "backup/keys.json"):
        assert Path(made).stat().st_size
