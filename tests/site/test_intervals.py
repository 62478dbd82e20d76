import pytest

from basestation.errors import InputError
from basestation.site.loading import load_site
from tests.sites import make_site, write_site


def test_options_override_the_period_and_the_latency(tmp_path):
    path = write_site(tmp_path, latency="5 min", check_in=None)
    assert load_site(path).latency_s == 300
    assert load_site(path, latency="none").latency_s == 0
    site = load_site(path, period="25 min", latency="6 h")
    assert (site.period_s, site.latency_s, site.check_in_s) == (1500, 21_600, 3000)


def test_the_files_check_in_is_rounded_to_an_overriding_period(tmp_path):
    site = load_site(write_site(tmp_path, check_in="10 min"), period="3 min")
    assert site.check_in_s == 540
    assert "using 9 minutes" in site.warnings[0]


@pytest.mark.parametrize("option", [{"period": "2 s"}, {"period": "soon"}, {"latency": "-1 h"}])
def test_a_bad_override_is_named(tmp_path, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))}"):
        load_site(write_site(tmp_path), **option)


def test_without_a_utility_each_reading_is_worth_one(tmp_path):
    site = make_site(tmp_path, utility=None)
    assert not site.utility_given
    assert site.utility({"a", "c", "e"}) == 3
