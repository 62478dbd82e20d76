import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--every-step", action="store_true", help="cut an update at each of its steps")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data and sites beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("no ../shared folder of third-party data beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def micropython():
    """The path of a real MicroPython interpreter."""
    path = shutil.which("micropython", path=Path(sys.executable).parent)
    path = path or shutil.which("micropython")
    if path is None:
        pytest.skip("no micropython on PATH")
    return path


@pytest.fixture
def motewise(capsys):
    """Runs a command in this process: motewise("plan", site) gives (status, stdout, stderr)."""
    from basestation.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code, *capsys.readouterr())

    return run
