"""One step of a primal-dual interior-point method for: minimise c @ x with A x = b and x ≥ 0.

It is Mehrotra's predictor and corrector, followed by Gondzio's centrality correctors, which reuse
the step's factorisation. The point need not be feasible.

A textbook step ends where the first variable would reach 0. A large network has many nearly
independent parts, so some variable always does, and all parts wait for it. A *long* step overruns
a few such variables and then holds them back. That leaves a local error in A x = b or in the
reduced costs, which the next step mends like any other. It saves about a quarter of the steps, but
has no proof of convergence, so the caller must be ready to start again with textbook steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from basestation.selection.graph import Mask
from basestation.selection.newton import NewtonSystem
from basestation.selection.program import Vector

_CORRECTORS = 2
_LONG_ENOUGH = 0.9  # a step that needs no more correcting
_TO_BOUNDARY = 0.95
_MOST_CENTRING = 0.15
_SPREAD = 5  # correctors keep each x·z within this factor of the target
_OVERRUN = 0.001  # the share of the variables that a long step may take past 0
_LONGEST = 30  # times the textbook step
_OFF_CENTRE = 0.3  # of the mean x·z; a long step holds back the pairs that fall below it
_HELD_AT = 0.4  # of their values before the step
_OWN_PACE = 0.15  # of its own x·z, the least that a pair aims for in a long step
_PROJECTIONS = 4
_STIFF = 1e-8
_MOVED = 1e-3  # of the column's value at the point
_NOISE = 1e-9


class Point(NamedTuple):
    x: Vector
    y: Vector  # the duals of the rows
    z: Vector  # the reduced costs


class _Move(NamedTuple):
    change: Point
    primal_step: float  # the share of the change in x that can be taken
    dual_step: float  # the same for z


def step(system: NewtonSystem, limits: Vector, costs: Vector, point: Point, long: bool) -> Point:
    x, y, z = point
    primal_residual = limits - system.matrix @ x
    dual_residual = costs - system.transposed @ y - z
    system.factor(x / z)
    overrun = int(_OVERRUN * len(x)) if long else 0

    def move(change_in_products: Vector) -> _Move:
        dx, dy, priced = system.solve(primal_residual, change_in_products / x - dual_residual)
        dz = dual_residual - priced
        return _Move(Point(dx, dy, dz), _length(dx / x, overrun), _length(dz / z, overrun))

    def products_after(change: Point, primal_step: float, dual_step: float) -> Vector:
        return (x + primal_step * change.x) * (z + dual_step * change.z)

    products = x * z
    predictor = move(-products)
    centring = (products_after(*predictor).sum() / products.sum()) ** 2
    target = min(centring, _MOST_CENTRING) * products.mean()
    if long:
        target = np.maximum(target, _OWN_PACE * products)
    wanted = target - products - predictor.change.x * predictor.change.z
    best = move(wanted)
    for _ in range(_CORRECTORS):
        steps = (best.primal_step, best.dual_step)
        if min(steps) > _LONG_ENOUGH:
            break
        trial = products_after(best.change, *(min(1.5 * length + 0.1, 1) for length in steps))
        correction = np.clip(trial, target / _SPREAD, target * _SPREAD) - trial
        wanted = wanted + np.maximum(correction, -target * _SPREAD)
        corrected = move(wanted)
        if corrected.primal_step + corrected.dual_step < 1.01 * sum(steps):
            break
        best = corrected
    primal_step, dual_step = _TO_BOUNDARY * best.primal_step, _TO_BOUNDARY * best.dual_step
    dx, dy, dz = best.change
    after = Point(x + primal_step * dx, y + dual_step * dy, z + dual_step * dz)
    return _held_back(point, after) if long else after


def without(system: NewtonSystem, limits: Vector, point: Point, dropped: Mask) -> Iterator[Vector]:
    """Successive tries at the nearest x, in the point's metric, with A x = b and `dropped` at 0.

    Those columns are only made very stiff. One that moves all the same is needed, and is put back.
    One of the others that goes negative is dropped as well.
    """
    for _ in range(_PROJECTIONS):
        x = np.where(dropped, 0.0, point.x)
        system.factor(point.x / point.z * np.where(dropped, _STIFF, 1))
        for _ in range(2):  # the second pass mends the rounding errors of the first
            x += system.solve(limits - system.matrix @ x, np.zeros(len(x)))[0]
        needed = dropped & (np.abs(x) > _MOVED * point.x) & (np.abs(x) > _NOISE)
        x[dropped] = 0
        negative = x < -_NOISE
        yield np.maximum(x, 0)
        if not (needed | negative).any():
            break
        dropped = dropped & ~needed | negative


def _length(relative_change: Vector, overrun: int) -> float:
    """The longest step, up to 1, that takes at most `overrun` of the variables past 0."""
    falls = np.sort(-relative_change[relative_change < -1])[::-1]
    if not len(falls):
        return 1.0
    stopping = falls[overrun] if overrun < len(falls) else 1.0
    return 1 / float(max(stopping, falls[0] / _LONGEST))


def _held_back(before: Point, after: Point) -> Point:
    x, y, z = after
    products = x * z
    held = (products < _OFF_CENTRE * abs(products.mean())) | (x <= 0)
    return Point(
        np.where(held, np.maximum(x, _HELD_AT * before.x), x),
        y,
        np.where(held, np.maximum(z, _HELD_AT * before.z), z),
    )
