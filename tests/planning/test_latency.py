"""Plans with latency, without a utility, and with energy to spare."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from basestation import InputError, load_site, plan_site
from basestation.planning import patterns
from basestation.planning.batteries import first_budget_j
from basestation.planning.model import Plan, Request
from basestation.planning.outlook import full_life, outlook, with_times
from basestation.planning.planner import make_plan
from basestation.planning.reading_rates import mote_rates, sensor_rates
from basestation.planning.slots import mote_blocks
from protocol import limits
from protocol.schedule import NO_PARENT, Schedule, pack_duties
from protocol.timing import MAX_DUTIES
from tests.sites import CHAIN, LADDER, write_site

ONLY_A = 'kind = "additive"\nweights = { a = 1 }'


def site_of(folder, edges=LADDER, utility=None, **keys):
    keys = {"check_in": None, "lifetime": "2 days", "battery": "9 mAh"} | keys
    return load_site(write_site(folder, edges, utility=utility, **keys))


def followed(site, plan, unbatched=()):
    """By mote, as its firmware would work them out: the rounds that it samples, and sends in."""
    addresses, found = {mote: number for number, mote in enumerate(site.motes)}, {}
    for mote, its in mote_blocks(site, plan, addresses, unbatched).items():
        assert len(its) <= MAX_DUTIES
        times = (1, plan.origin_round, plan.first_round, site.rounds, plan.cycle_rounds)
        schedule = Schedule.from_bytes(
            Schedule(*times, 0, 0, pack_duties(its), {}, [], b"").to_bytes()
        )
        samples, sends, number = [], [], -1
        while coming := schedule.next_duty(number):
            number, block = coming
            samples += [number] * bool(block.sense)
            sends += [number] * (block.parent != NO_PARENT)
        found[mote] = samples, sends
    return found


@pytest.mark.parametrize("utility", [None, ONLY_A])
@pytest.mark.parametrize(
    ("period", "latency", "battery"),
    [("1 min", "none", "9 mAh"), ("1 min", "7 min", "9 mAh"), ("1 min", "1 h", "9 mAh"), ("10 min", "2 h", "10 mAh")],
)  # fmt: skip
def test_motes_follow_the_plan_within_their_batteries_and_the_latency(
    tmp_path, utility, period, latency, battery
):
    site = site_of(tmp_path, utility=utility, period=period, latency=latency, battery=battery)
    plan = plan_site(site)
    assert 0 < plan.value <= plan.bound
    assert Plan.from_json(plan.to_json()) == plan
    rounds = [plan.round_at(number) for number in range(site.rounds)]
    found, rates = followed(site, plan), mote_rates(site, plan)
    for mote in site.field_motes:
        assert plan.planned_j[mote.id] <= first_budget_j(mote, site.lifetime_s) + 1e-6
        samples, sends = found.get(mote.id, ([], []))
        assert samples == [n for n, each in enumerate(rounds) if each and mote.id in each.sense]
        assert rates[mote.id].readings == len(samples)
        if samples:
            longest = max(b - a for a, b in pairwise([-1, *samples, site.rounds]))
            assert rates[mote.id].longest_silence_s == longest * site.period_s
        if plan.sending.by_check_in:
            assert not sends and site.check_in_s <= site.latency_s
            continue
        for number in samples:
            sent = next(each for each in sends if each >= number)
            assert (sent - number + 1) * site.period_s <= max(site.latency_s, site.period_s)
            parent = rounds[sent].parents[mote.id]
            assert parent == "g" or sent in found[parent][1]


def test_latency_buys_readings_and_they_are_shared_evenly(tmp_path):
    plans = [
        plan_site(site_of(tmp_path, "g-a g-b a-b a-c a-d b-c b-d", latency=each, battery="11 mAh"))
        for each in ("none", "15 min")
    ]
    assert plans[1].value > 1.7 * plans[0].value
    for plan in plans:
        counts = [samples.sum() for samples in plan.samples().values()]
        assert len(counts) == 4 and min(counts) > 0.8 * max(counts)


def test_a_weak_mote_holds_no_other_back(tmp_path):
    site = site_of(tmp_path, "g-a g-b g-c", battery="100 mAh")
    weak = replace(site.motes["c"], battery=site_of(tmp_path).motes["c"].battery)
    rates = mote_rates(site, plan_site(replace(site, motes={**site.motes, "c": weak})))
    assert rates["a"].share == rates["b"].share > 0.98
    assert 0.1 < rates["c"].share < 0.9


@pytest.mark.parametrize("latency", ["none", "1 h"])
def test_spare_energy_reads_the_other_motes_at_no_loss_unless_it_is_saved(tmp_path, latency):
    keys = {"edges": "g-a g-b b-c", "utility": ONLY_A, "latency": latency}
    used, saved = (
        plan_site(site_of(tmp_path, **keys, spare_energy=how)) for how in ("use", "save")
    )
    assert (set(used.samples()), set(saved.samples())) == ({"a", "b", "c"}, {"a"})
    assert used.value >= saved.value


def test_old_firmware_is_given_no_batches(tmp_path):
    site = site_of(tmp_path, CHAIN, latency="15 min")
    assert make_plan(Request(site, batches=False)).sending.rounds == 1
    plan = plan_site(site)
    samples, sends = followed(site, plan, {"b"})["b"]
    assert set(samples) <= set(sends) and sends == followed(site, plan)["b"][1]


def test_an_absent_check_in_is_chosen_for_cost(tmp_path):
    keys = {"period": "1 h", "lifetime": "1 year", "battery": "2000 mAh", "latency": "1 day"}
    chosen, given = site_of(tmp_path, **keys), site_of(tmp_path, **keys, check_in="1 h")
    assert (chosen.check_in_s, given.check_in_s) == (86_400, 3600)
    assert full_life(chosen).seconds > 1.2 * full_life(given).seconds


def test_a_longer_period_never_shortens_the_life(tmp_path):
    site = site_of(tmp_path, lifetime="1 year", battery="2000 mAh")
    lives_s = [full_life(with_times(site, 60 * minutes, 0)).seconds for minutes in (1, 5, 20, 60)]
    assert lives_s == sorted(lives_s)


@pytest.mark.parametrize("latency", ["none", "1 h"])
def test_the_longest_life_and_the_shortest_period_can_be_planned(tmp_path, latency):
    site = site_of(tmp_path, period="5 min", lifetime="1 year", battery="2000 mAh", latency=latency)
    ahead = outlook(site)

    def least_share(site):
        return min(rate.share for rate in mote_rates(site, plan_site(site)).values())

    assert least_share(replace(site, lifetime_s=0.98 * ahead.life.seconds)) > 0.97
    assert least_share(replace(site, lifetime_s=1.15 * ahead.life.seconds)) < 0.97
    assert least_share(with_times(site, ahead.shortest_period_s, site.latency_s)) > 0.97


def test_the_change_that_helps_most_is_at_the_one_weak_battery(tmp_path):
    site = site_of(tmp_path, "g-a g-b", period="1 h", lifetime="1 year", battery="2000 mAh")
    weak = replace(
        site.motes["b"], battery=site_of(tmp_path, battery="1000 mAh").motes["b"].battery
    )
    best = outlook(replace(site, motes={**site.motes, "b": weak})).best_change
    assert (best.kind, best.mote) == ("cell", "b")


def test_a_sensor_has_the_longest_silence_of_the_motes_that_carry_it(tmp_path):
    extra = '[[sensors]]\ndriver = "sht4x"\n[[sensors]]\ndriver = "adc"\npin = 2\nmotes = ["a"]'
    site = site_of(tmp_path, "g-a g-b", ONLY_A, extra=extra, battery="100 mAh", spare_energy="save")
    rates = sensor_rates(site, mote_rates(site, plan_site(site)))
    assert rates == {"adc": (1, 1, "a", 60), "sht4x": (2, 0.5, "b", None)}


@pytest.mark.parametrize("policy", ["plan", "all"])
def test_a_relay_with_260_children_is_kept_within_the_firmwares_limits(tmp_path, policy):
    edges = " ".join(["g-r", *(f"r-m{number}" for number in range(260))])
    site = site_of(tmp_path, edges, lifetime="10 min", battery="100 mAh")
    plan = plan_site(site, policy)
    assert (
        max(block.children for block in mote_blocks(site, plan, dict.fromkeys(site.motes, 1))["r"])
        == 48
    )
    assert f"can keep track of {limits.MAX_DESCENDANTS}" in plan.warnings[0]
    assert followed(site, plan)


@pytest.mark.parametrize("seed", range(10))
def test_runs_cover_exactly_their_rounds(seed):
    rng = np.random.default_rng(seed)
    mask = (np.arange(240) % 12 == 5) | np.repeat(rng.random(10) < 0.4, 24)
    for runs in (patterns.fewest_runs(mask), patterns.separate_runs(mask)):
        assert (patterns.mask_of(240, runs) == mask).all()
    assert len(patterns.fewest_runs(mask)) <= 6
    assert sum(run.turns for run in patterns.separate_runs(mask)) == mask.sum()


def test_blocks_that_follow_on_cost_what_one_long_run_does(tmp_path):
    """A short life has several blocks between check-ins, and `all` has one."""
    site = site_of(tmp_path, CHAIN, lifetime="6 h", battery="2000 mAh")
    plan = plan_site(site)
    assert len(plan.blocks) == 24
    assert plan.planned_j == pytest.approx(plan_site(site, "all").planned_j)


def test_more_latency_never_costs_much_life(tmp_path):
    """Here check-ins all pass through one relay, and rounds can use the other."""
    edges = " ".join(f"g-{r} " + " ".join(f"{r}-m{n}" for n in range(12)) for r in "ab")
    site = site_of(tmp_path, edges, period="1 h", lifetime="1 year", battery="2000 mAh")
    lives_s = [full_life(with_times(site, 3600, 3600 * hours)).seconds for hours in (0, 1, 6, 24)]
    assert all(longer > 0.95 * shorter for shorter, longer in pairwise(lives_s))


def test_every_mote_is_read_at_each_check_in_though_the_utility_could_use_it_all(tmp_path):
    site = site_of(tmp_path, "g-a a-b", ONLY_A, period="5 min", latency="1 h", battery="10 mAh")
    rates = mote_rates(site, plan_site(site))
    assert rates["a"].share < 1
    assert [rate.longest_silence_s <= 3600 for rate in rates.values()] == [True, True]


def long_lived(folder, edges=CHAIN, **keys):
    site = {"period": "5 min", "lifetime": "2 years", "battery": "2000 mAh"}
    return site_of(folder, edges, **site | keys)


def test_check_ins_are_rarer_where_hourly_ones_would_leave_little(tmp_path):
    chosen = long_lived(tmp_path, "g-a g-b g-c", lifetime="750 days")
    hourly = long_lived(tmp_path, "g-a g-b g-c", lifetime="750 days", check_in="1 h")
    assert full_life(chosen).seconds < 1.05 * full_life(hourly).seconds
    assert chosen.check_in_s == 7200
    assert plan_site(chosen).value > 1.25 * plan_site(hourly).value


def test_a_first_plan_is_refused_if_no_relay_can_last(tmp_path):
    with pytest.raises(InputError, match=r"would empty a, b; .* a longer latency"):
        plan_site(long_lived(tmp_path, check_in="1 h"))


def test_no_longer_latency_is_advised_once_check_ins_are_a_day_apart(tmp_path):
    with pytest.raises(InputError, match=r"or try a bigger battery$"):
        plan_site(long_lived(tmp_path, period="1 day", lifetime="5 years"))
