"""Fits a `FieldModel` to a site's own readings, to a history, or to both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basestation.estimation import seldom_read
from basestation.estimation.likelihood import Blocks, model_of, most_likely
from basestation.estimation.model import FieldModel, Floats, Track, daily_terms
from basestation.estimation.restlessness import best_steadiness, change_ratios
from basestation.estimation.screening import without_wild_values
from basestation.estimation.usual import scatter, usual_values

Recording = Sequence[Track]
"""A track for each mote, all on one clock."""

_BLOCKS = 128
_BLOCK_MOTES = 8
_BLOCK_READINGS = 8  # of each mote
_BLOCKS_OF_TIME = 8  # which belong to the two folds in turn
_DISTANCES = (1.5, 5.0)  # over which motes may be alike, in typical distances to a neighbour
_SILENCE = 8  # typical intervals; a longer gap says nothing of how a mote changed in it
_GOLDEN = 0.618034  # steps of this share of a range spread evenly over it


def fit(
    own: Recording, history: Recording = (), positions: Floats | None = None
) -> FieldModel | None:
    """None if there is not one reading. The same readings give the same model."""
    recordings = [
        without_wild_values(each) for each in (own, history) if any(len(t.values) for t in each)
    ]
    if not recordings:
        return None
    # A history has no time of day, so only the site's own readings can show a daily cycle.
    usuals = [usual_values(recordings[0], cyclic=any(len(track.values) for track in own))]
    usuals += [usual_values(each, cyclic=False) for each in recordings[1:]]
    anomalies = [
        [Track(t, v - daily_terms(t) @ u) for (t, v), u in zip(each, usual.T, strict=True)]
        for each, usual in zip(recordings, usuals, strict=True)
    ]
    interval_s, change = _scales(anomalies[0], usuals[0][0])
    changes = [np.vstack(each) for each in zip(*map(_changes_by_fold, anomalies), strict=True)]
    alike = _correlation(np.vstack(changes))
    fixed = [np.ones_like(alike), *_distance_patterns(positions)]
    # A pattern learnt from readings would flatter itself on them: each fold gets the other's.
    patterns = np.array([[*fixed, _correlation(each)] for each in reversed(changes)])
    blocks = _blocks(anomalies, alike + fixed[-1])
    found = most_likely(
        blocks._replace(times=blocks.times / interval_s, values=blocks.values / change), patterns
    )
    doubt = np.min([seldom_read.doubts(each) for each in recordings], axis=0)
    found = seldom_read.with_typical_sizes(found, doubt)
    model = model_of(found, np.array([*fixed, alike]), interval_s, change, usuals[0])
    ratios = [track for each in anomalies for track in change_ratios(model, each)]
    span_s = max(float(np.ptp(_span(each))) for each in recordings)
    model = replace(model, steadiness=best_steadiness(ratios), span_s=span_s)
    model = seldom_read.with_doubtful_gains(model, doubt)
    model = seldom_read.with_doubtful_levels(model, recordings[0], scatter(anomalies[0]))
    return seldom_read.with_unread_motes(model, recordings, usuals)


def _scales(anomalies: Recording, means: Floats) -> tuple[float, float]:
    """The typical time between a mote's readings, and the typical change in that time."""
    gaps_s = np.concatenate([np.diff(track.times_s) for track in anomalies])
    changes = np.concatenate([np.diff(track.values) for track in anomalies])
    least = 1e-3  # motes report thousandths
    if not (gaps_s > 0).any():
        # Nothing is known of change yet: allow as much in an hour as there is between motes.
        return 3600.0, max(float(means.std()), 0.05 * float(np.abs(means).max()), least)
    return float(np.median(gaps_s[gaps_s > 0])), max(float(np.sqrt(np.mean(changes**2))), least)


def _span(recording: Recording) -> tuple[float, float]:
    ends = [track.times_s[[0, -1]] for track in recording if len(track.times_s)]
    return float(np.min(ends)), float(np.max(ends))


def _fold(times_s: Floats, span: tuple[float, float]) -> Floats:
    return (times_s - span[0]) * _BLOCKS_OF_TIME // max(span[1] - span[0], 1) % 2


def _changes_by_fold(recording: Recording) -> list[Floats]:
    """A column per mote, of changes over about two of its intervals; NaN where it was silent."""
    span = _span(recording)
    count = int(np.clip(np.median([len(t.values) for t in recording if len(t.values)]), 3, 1000))
    grid = np.linspace(*span, count)
    changes = np.full((count - 2, len(recording)), np.nan)
    for mote, (times_s, values) in enumerate(recording):
        if len(values) > 2:
            level = np.interp(grid, times_s, values)
            change = level[2:] - level[:-2]
            most = 3 * np.sqrt(np.mean(change**2))
            after = np.searchsorted(times_s, grid[1:-1])
            gaps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)[after]
            heard = gaps_s <= _SILENCE * (grid[1] - grid[0])
            changes[heard, mote] = change.clip(-most, most)[heard]
    folds = _fold(grid[1:-1], span)
    return [changes[folds == fold] for fold in (0, 1)]


def _correlation(changes: Floats) -> Floats:
    """A silent mote is taken to have changed like the others, and to differ as they differ."""
    heard = np.isfinite(changes)
    powers = np.array([changes, changes**2])
    typical = np.nansum(powers, axis=2, keepdims=True) / heard.sum(axis=1, keepdims=True).clip(1)
    filled, squares = np.where(heard, powers, typical)
    unit = filled / np.sqrt(squares.sum(axis=0)).clip(1e-12)
    correlation = unit.T @ unit
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


def _distance_patterns(positions: Floats | None) -> list[Floats]:
    if positions is None:
        return []
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    if not distances.any():
        return []
    spacing = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    scaled = [np.sqrt(3) * distances / (reach * spacing) for reach in _DISTANCES]
    return [(1 + each) * np.exp(-each) for each in scaled]  # Matérn, of order 3/2


def _blocks(recordings: Sequence[Recording], closeness: Floats) -> Blocks:
    """Each holds a mote and some like it, from one time on. Some skip readings, to reach further."""
    random = np.random.default_rng(0)
    totals = np.array([sum(len(track.values) for track in each) for each in recordings])
    width = _BLOCK_MOTES * _BLOCK_READINGS
    count = int(np.clip(2 * totals.sum() // width, 4, _BLOCKS))
    # The site's own readings displace the history as they grow, up to three blocks in four.
    own_count = count if len(totals) == 1 else min(totals[0] // width + 1, 3 * count // 4)
    times, values = np.zeros((2, count, width))
    motes, folds = np.zeros((count, width), np.intp), np.zeros(count, np.intp)
    present = np.zeros((count, width), bool)
    for block in range(count):
        recording = recordings[0 if block < own_count else 1]
        read = np.flatnonzero([len(track.values) for track in recording])
        centre = random.choice(read)
        likeness = closeness[centre, read] + random.normal(0, 0.1, len(read)) + 9 * (read == centre)
        chosen = read[np.argsort(-likeness)[:_BLOCK_MOTES]]
        each = width // len(chosen)
        lead_s = recording[centre].times_s
        stride = int(max(len(lead_s) / each, 1) ** random.random() ** 2)
        middle_s = lead_s[[int(block * _GOLDEN % 1 * len(lead_s))]]
        folds[block] = _fold(middle_s, _span(recording))[0]
        for place, mote in enumerate(chosen):
            track = recording[mote]
            first = int(np.searchsorted(track.times_s, middle_s[0])) - stride * each // 2
            first = max(min(first, len(track.values) - stride * each), 0)
            first += int(random.integers(stride))
            taken = track.where(slice(first, first + stride * each, stride))
            at = block, slice(place * each, place * each + len(taken.values))
            times[at], values[at] = taken
            motes[at], present[at] = mote, True
    return Blocks(times, motes, values, present, folds, min(1.0, totals.sum() / present.sum()))
