"""Writes basestation/planning/constants.toml, and prints how well the new constants fit."""

from dataclasses import asdict, replace

from basestation.files.documents import toml_text
from basestation.planning import constants
from tools.refit import fitting, measuring
from tools.refit.fitting import Sample
from tools.refit.runs import generated, planning_with

# Seeds from 100 on are kept for reporting.
_ROUND_SITES = (  # motes, seed, period in seconds, code_time
    (12, 2, 60, 1), (30, 3, 60, 1), (20, 4, 60, 0.5), (20, 5, 60, 2),
    (24, 6, 300, 1), (12, 7, 300, 2), (12, 8, 900, 1),
)  # fmt: skip
_CHECK_IN_SITES = (  # motes, seed, seconds between check-ins, code_time
    (12, 11, 600, 1), (30, 12, 3600, 1), (16, 13, 3600, 0.5), (20, 14, 3600, 2),
    (16, 15, 1800, 1), (10, 16, 28_800, 1), (12, 17, 7200, 1),
)  # fmt: skip
_BATCH_SITES = ((24, 31, 60, 15), (16, 32, 60, 5), (16, 33, 300, 3))  # motes, seed, period, rounds
_CARRYING_SITES = ((20, 34, 300, 3600), (12, 35, 3600, 21_600))  # motes, seed, period, check-in
_UPDATE_SITES = ((8, 21, 1), (5, 22, 2))  # motes, seed, code_time
_ROUND_CONSTANTS = (
    "child_fixed", "child_per_frame", "parent_fixed", "parent_per_frame", "wait_ms", "clock_gap_ppm",
)  # fmt: skip
_CHECK_IN_CONSTANTS = (
    "check_in_exchanges", "descendant_exchanges", "gather_ms", "open_share", "guard_extra_ppm",
    "blind_ppm",
)  # fmt: skip


def main() -> None:
    found = replace(
        constants.current(),
        code=measuring.measure_code(),
        self_test_ms=measuring.measure_self_test_ms(),
        idle_ma=measuring.measure_idle_ma(),
    )
    # Slots follow from the code's times, so the networks to fit on are planned with the new ones.
    with planning_with(found):
        stages = _emulate()
    for names, samples in stages:
        found = fitting.fitted(found, names, samples)
    constants.FILE.write_text(_toml(found), encoding="utf-8")
    print(f"wrote {constants.FILE}\nPlanned over true energy (emulated), in all and for relays:")
    with planning_with(found):
        for _, samples in stages:
            for sample in samples:
                print(_summary(sample))


def _emulate() -> list[tuple[tuple[str, ...], list[Sample]]]:
    """The constants to fit and their samples, in an order in which each needs only earlier ones."""
    pairs = [
        fitting.sample_rounds(generated(motes, seed, period_s, 60 * period_s, code_time), seed)
        for motes, seed, period_s, code_time in _ROUND_SITES
    ]
    check_ins = [
        fitting.sample_check_ins(generated(motes, seed, 300, every_s, code_time), seed)
        for motes, seed, every_s, code_time in _CHECK_IN_SITES
    ]
    batches = [
        fitting.sample_batches(generated(motes, seed, period_s, 7200, 1), seed, batch)
        for motes, seed, period_s, batch in _BATCH_SITES
    ]
    carrying = [
        fitting.sample_carrying(generated(motes, seed, period_s, every_s, 1), seed)
        for motes, seed, period_s, every_s in _CARRYING_SITES
    ]
    updates = [
        fitting.sample_update(generated(motes, seed, 60, 3600, code_time), seed)
        for motes, seed, code_time in _UPDATE_SITES
    ]
    return [
        (_ROUND_CONSTANTS, [rounds for rounds, _ in pairs]),
        (_CHECK_IN_CONSTANTS, check_ins),
        (("batch_gap_ppm",), batches),
        (("carrying_exchanges",), carrying),
        (("chunk_exchanges",), updates),
        (("forming_check_ins",), [forming for _, forming in pairs]),
    ]


def _summary(sample: Sample) -> str:
    planned_j, true_j, relays = sample.compared()
    code_time, ratios = sample.site.motes["g"].board.code_time, planned_j / true_j
    return (
        f"{sample.name:24} {len(true_j):2} motes, code_time {code_time:<3}  "
        f"{planned_j.sum() / true_j.sum():.2f}  {planned_j[relays].sum() / true_j[relays].sum():.2f}"
        f"  (each {ratios.min():.2f} to {ratios.max():.2f})"
    )


def _toml(found: constants.Constants) -> str:
    tables = {
        name: {key: float(f"{round(value, 6):.3g}") for key, value in table.items()}
        for name, table in asdict(found).items()
    }
    note = "Written by `make refit`, from emulated networks. constants.py explains each."
    return toml_text(note, tables)


if __name__ == "__main__":
    main()
