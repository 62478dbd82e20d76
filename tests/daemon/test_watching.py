"""What the daemon watches besides its ports."""

import os
import time

import pytest

from basestation import InputError
from basestation.daemon import host_clock
from basestation.daemon.site_source import SiteSource
from tests.sites import write_site


def test_mending_a_table_that_never_loaded_is_seen(tmp_path):
    source, motes = (
        SiteSource(write_site(tmp_path, "g-a"), tmp_path, None, None),
        tmp_path / "m.csv",
    )
    source.load()
    motes.write_text("id\ng\na\na\n")
    os.utime(motes, (1, 1))
    write_site(tmp_path, "g-a", motes="m.csv")
    with pytest.raises(InputError):
        source.load()
    assert not source.modified()
    motes.write_text("id\ng\na\n")
    assert source.modified() and source.load()


@pytest.mark.parametrize(
    ("chip_behind_s", "kernel_says", "vouched"),
    [(None, 5, False), (None, 0, True), (3600, 5, True), (10**9, 5, False)],
)
def test_a_clock_is_vouched_for_by_a_time_server_or_a_working_chip(
    tmp_path, mocker, chip_behind_s, kernel_says, vouched
):
    mocker.patch.object(host_clock, "_RTC", tmp_path / "since_epoch")
    mocker.patch.object(host_clock, "sys").platform = "linux"
    mocker.patch.object(host_clock.ctypes, "CDLL").return_value.adjtimex.return_value = kernel_says
    if chip_behind_s:
        (tmp_path / "since_epoch").write_text(f"{int(time.time()) - chip_behind_s}\n")
    assert host_clock.is_vouched_for() == vouched
