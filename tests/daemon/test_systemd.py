import configparser
import os
import shlex
import subprocess
import sys
from importlib.resources import files

import pytest

from tests.conftest import program

UNIT = files("basestation.daemon").joinpath("motewise.service").read_text()


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    """It exits with 0 after a key that it ignores, so it must also say nothing."""
    path = tmp_path / "motewise.service"
    path.write_text(UNIT.replace("/opt/motewise/bin/motewise", sys.executable))
    command = [program("systemd-analyze"), "verify", path]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert (checked.returncode, "motewise" in checked.stdout + checked.stderr) == (0, False), (
        checked
    )


@pytest.mark.parametrize("synchronises", [True, False])
def test_the_unit_waits_for_the_clock_but_not_for_ever(tmp_path, synchronises):
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    first, limit_s, *command = shlex.split(unit["Service"]["ExecStartPre"])
    assert first == "-timeout"  # the dash has systemd go on after a failure
    assert int(limit_s) < unit.getint("Service", "TimeoutStartSec")
    asked, later = tmp_path / "asked", "yes" if synchronises else "no"
    stand_in = tmp_path / "timedatectl"
    stand_in.write_text(
        f"#!/bin/sh\nif [ -e '{asked}' ]; then echo {later}; else echo no; fi\necho >> '{asked}'\n"
    )
    stand_in.chmod(0o755)
    status = subprocess.call(
        [program("timeout"), limit_s if synchronises else "0.5", *command],
        env={"PATH": f"{tmp_path}:{os.defpath}"},
    )
    assert status == (0 if synchronises else 124)
    assert not synchronises or asked.read_text().count("\n") == 2
