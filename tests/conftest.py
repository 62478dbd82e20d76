import os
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


def program(name):
    """Its path. Without it the test is skipped, unless MOTEWISE_NO_SKIP is set, as it is in CI."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path(), "/usr/sbin"])
    path = shutil.which(name, path=folders)
    if path is None:
        (pytest.fail if os.environ.get("MOTEWISE_NO_SKIP") else pytest.skip)(f"no {name} on PATH")
    return path


@pytest.fixture(scope="session")
def micropython():
    return program("micropython")


@pytest.fixture
def motewise(capsys):
    """Runs a command in this process: motewise("plan", site) gives (status, stdout, stderr)."""
    from basestation.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code, *capsys.readouterr())

    return run
