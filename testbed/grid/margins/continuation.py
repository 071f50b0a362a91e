"""The distance to voltage collapse, by continuation power flow.

Each step predicts along the tangent of the PV curve and corrects at right angles to it (Ajjarapu
and Christy, 1992; pseudo-arclength form). The curve ends at its nose, or at a corner where a
generator meets its reactive limit and no higher loading has a solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Complexes
from testbed.grid.solvers.newton import Continuation, Newton, Point

FIRST_STEP = 0.1
LONGEST_STEP = 0.4
"""Steps are measured by the largest predicted change of any ln|V| or angle."""
SHORT_OF_NOSE, SHORT_OF_CORNER = 0.95, 0.98
CORNER_STEP = 0.05
"""A step this short fails at a corner, where one limit ends the curve."""
ROUGH = 1e-4
"""The mismatch that a point may keep, over the square of its step."""
MOST_STEPS = 500


@dataclass(frozen=True)
class Nose:
    growth: float
    """How many times the direction was added."""
    voltage: Complexes
    point: Point
    tangent: Complexes
    """How the state was last seen to move with the load, with a largest part of one."""


def find_nose(
    newton: Newton, start: Point, injection: Complexes, direction: Complexes, tolerance: float
) -> Nose:
    """Follow the solutions for ``injection + growth · direction`` to the largest growth.

    That is infinite if the direction loads nothing but the slack.
    """
    point, tangent = start, newton.tangent(start, direction)
    if tangent is not None and not tangent.any():
        return Nose(np.inf, np.exp(start.x) * newton.supply.live, start, tangent)
    step, overshot, growth, is_cornered = FIRST_STEP, False, 2.0, False
    for _ in range(MOST_STEPS):
        if tangent is None:
            break
        gain = step / np.abs(tangent.view(float)).max()
        least, planned = tolerance * (1 + point.loading), step
        if overshot and gain < least:
            break
        if is_cornered:
            # Go up to the next limit, and then only just past it.
            room = newton.room(point, tangent, injection, direction)
            share = min((SHORT_OF_CORNER * room if room > least else 1.5 * least) / gain, 1.0)
            step, gain = share * step, share * gain
        guess = Point(point.x + gain * tangent, point.at_limit, point.loading + gain)
        ahead = newton.solve(guess, injection, Continuation(direction, tangent, ROUGH * step**2))
        onward = newton.tangent(ahead, direction) if ahead else None
        if ahead and onward is not None and _still_rising(point, ahead, onward, step):
            is_cornered &= ahead.at_limit is point.at_limit
            point, tangent = ahead, onward
            step = planned if step < planned else min(growth * step, LONGEST_STEP)
            overshot, growth = False, 2.0
        elif ahead and onward is not None and _is_round(point, tangent, ahead, onward):
            # Over a round nose the curve's slope changes in a straight line.
            rising, falling = (1 / np.abs(each.view(float)).max() for each in (tangent, onward))
            step, overshot, growth = SHORT_OF_NOSE * step * rising / (rising + falling), True, 0.2
        else:
            if ahead is None:
                newton.discard_factors()
            step, overshot, growth, is_cornered = step / 2, True, 1.0, step < CORNER_STEP
    heading = 0 * point.x if tangent is None else tangent / np.abs(tangent.view(float)).max()
    return Nose(float(point.loading), np.exp(point.x) * newton.supply.live, point, heading)


def _is_round(before: Point, tangent: Complexes, after: Point, onward: Complexes) -> bool:
    """Tell whether a step has passed a nose, with no generator meeting a limit on the way."""
    return after.at_limit is before.at_limit and bool(np.vdot(tangent, onward).real < 0)


def _still_rising(before: Point, after: Point, tangent: Complexes, step: float) -> bool:
    """Past the nose, more load would move the state back the way it came."""
    travelled = after.x - before.x
    return bool(
        after.loading > before.loading
        and np.vdot(travelled, tangent).real > 0
        and np.abs(travelled.view(float)).max() < 4 * step + 0.01
    )
