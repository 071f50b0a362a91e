"""The distance to voltage collapse, by continuation power flow.

The injections grow along a direction b, so the state x = ln|V| + jθ follows the curve

    S(x) = S₀ + λ b

At the largest loading λ, the *nose*, the Jacobian J is singular, and an ordinary power flow fails
before it gets there. Each step therefore treats λ as an unknown (Ajjarapu and Christy, 1992; in
pseudo-arclength form):

    tangent:      t = dx/dλ = J⁻¹ b
    predictor:    Δλ = h / max|t|,    x ← x + Δλ t
    corrector:    solve for x and λ, with corrections at right angles to t (see `newton`)

The step h is the largest predicted change of any ln|V| or angle. Towards the nose t grows without
bound, so Δλ shrinks by itself. A step is accepted only if λ has risen and is still rising there.
Otherwise it has passed the end of the curve, of which there are two kinds:

- At a round nose, the slope 1 / max|t| falls through zero in nearly a straight line. Its values
  before and after the nose tell how far to go.
- At a corner, a generator meets its reactive limit, and no higher loading has a solution. The next
  steps go up to that limit and then only just past it.

The search ends when a step has overshot and the next would gain less than the tolerance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Complexes, largest_part
from testbed.grid.solvers.newton import Continuation, Iterate, Newton

FIRST_STEP = 0.1
"""The first h, in radians or ln|V|. Each step that succeeds doubles it."""
LONGEST_STEP = 0.4
"""The largest h. A longer prediction would be too far from the curve to be corrected."""
SHORT_OF_NOSE = 0.95
"""A step goes this share of the estimated way to the nose, so that it stays on the upper half."""
SHORT_OF_CORNER = 0.98
"""A step goes this share of the estimated way to the next reactive limit."""
CORNER_STEP = 0.05
"""If a shorter h than this fails, and not at a round nose, a corner is taken to be the cause."""
ROUGH_MISMATCH = 1e-4
"""A point may keep this mismatch in pu, times h². Only the last, short steps need to be exact."""
MOST_STEPS = 500
"""After so many steps, the highest loading that has been reached is taken as the nose."""


@dataclass(frozen=True)
class Nose:
    """The end of a PV curve."""

    growth: float
    """The largest λ: how many times the direction was added."""
    voltage: Complexes
    """For each node, in pu."""
    point: Iterate
    tangent: Complexes
    """The last tangent before the end, scaled so that its largest part is one."""


def find_nose(
    newton: Newton, start: Iterate, injection: Complexes, direction: Complexes, tolerance: float
) -> Nose:
    """Follow the solutions for ``injection + growth · direction`` to the largest growth.

    ``start`` solves ``injection``, and ``tolerance`` is a share of 1 + growth. The growth is
    infinite if the direction loads nothing but the slack.
    """
    point, tangent = start, newton.tangent(start, direction)
    if tangent is not None and not tangent.any():
        return Nose(np.inf, np.exp(start.x) * newton.supply.live, start, tangent)
    # After a step that succeeds, the next is longer by the factor ``stretch``.
    step, stretch, overshot, is_cornered = FIRST_STEP, 2.0, False, False
    for _ in range(MOST_STEPS):
        if tangent is None:
            break
        gain = step / largest_part(tangent)
        least, planned = tolerance * (1 + point.loading), step
        if overshot and gain < least:
            break
        if is_cornered:
            # Go up to the next limit, and then only just past it.
            room = newton.loading_to_next_limit(point, tangent, injection, direction)
            share = min((SHORT_OF_CORNER * room if room > least else 1.5 * least) / gain, 1.0)
            step, gain = share * step, share * gain
        guess = Iterate(point.x + gain * tangent, point.at_limit, point.loading + gain)
        along = Continuation(direction, tangent, ROUGH_MISMATCH * step**2)
        ahead = newton.solve(guess, injection, along)
        onward = newton.tangent(ahead, direction) if ahead else None
        if ahead and onward is not None and _still_rising(point, ahead, onward, step):
            is_cornered &= ahead.at_limit is point.at_limit
            point, tangent = ahead, onward
            step = planned if step < planned else min(stretch * step, LONGEST_STEP)
            overshot, stretch = False, 2.0
        elif ahead and onward is not None and _is_round(point, tangent, ahead, onward):
            # The next step ends just short of the nose, so the one after it must be much shorter.
            rising, falling = 1 / largest_part(tangent), 1 / largest_part(onward)
            step, overshot, stretch = SHORT_OF_NOSE * step * rising / (rising + falling), True, 0.2
        else:
            if ahead is None:
                newton.discard_factors()
            step, overshot, stretch, is_cornered = step / 2, True, 1.0, step < CORNER_STEP
    heading = 0 * point.x if tangent is None else tangent / largest_part(tangent)
    return Nose(float(point.loading), np.exp(point.x) * newton.supply.live, point, heading)


def _is_round(before: Iterate, tangent: Complexes, after: Iterate, onward: Complexes) -> bool:
    """Tell whether a step has passed a nose, with no generator meeting a limit on the way."""
    return after.at_limit is before.at_limit and bool(np.vdot(tangent, onward).real < 0)


def _still_rising(before: Iterate, after: Iterate, tangent: Complexes, step: float) -> bool:
    """Tell whether a step has ended on the upper half of the same curve.

    Past the nose, more load would move the state back the way it came. A state that has moved much
    further than predicted has jumped to another curve.
    """
    travelled = after.x - before.x
    is_onward = after.loading > before.loading and np.vdot(travelled, tangent).real > 0
    return bool(is_onward and largest_part(travelled) < 4 * step + 0.01)
