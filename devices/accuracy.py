"""Accuracy classes of current and voltage transformers. The sources are in docs/models.md."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class AccuracyClass:
    """Limits of error at some shares of the rated current, with straight lines between them."""

    ratio_percent: tuple[float, ...]
    phase_minutes: tuple[float, ...]
    at_share: tuple[float, ...] = (1.0,)
    redrawn: bool = False
    """Whether each sample has a new Gaussian error with σ equal to the limit, as in Nuqui §5.2."""


_IEEE = {"0.3": 15.6, "0.6": 31.2, "1.2": 62.4}
"""Each IEEE class, named by its ratio error in %, with its phase error in minutes of arc."""
_IEC_SHARES, _IEC_SPECIAL_SHARES = (0.05, 0.2, 1.0), (0.01, 0.05, 0.2)
_COMMON = {"ideal": AccuracyClass((0,), (0,)), "relaying": AccuracyClass((10,), (0,))}

_IEEE_CTS = {
    name: AccuracyClass((2 * float(name), float(name)), (2 * minutes, minutes), (0.1, 1.0))
    for name, minutes in _IEEE.items()
}

CT_CLASSES: dict[str, AccuracyClass] = {
    **_COMMON,
    **_IEEE_CTS,
    "0.1": AccuracyClass((0.4, 0.2, 0.1), (15, 8, 5), _IEC_SHARES),
    "0.2": AccuracyClass((0.75, 0.35, 0.2), (30, 15, 10), _IEC_SHARES),
    "0.2s": AccuracyClass((0.75, 0.35, 0.2), (30, 15, 10), _IEC_SPECIAL_SHARES),
    "0.5": AccuracyClass((1.5, 0.75, 0.5), (90, 45, 30), _IEC_SHARES),
    "0.5s": AccuracyClass((1.5, 0.75, 0.5), (90, 45, 30), _IEC_SPECIAL_SHARES),
    "1": AccuracyClass((3, 1.5, 1), (180, 90, 60), _IEC_SHARES),
    "5p": AccuracyClass((1,), (60,)),
    **{f"nuqui-{name}": replace(limits, redrawn=True) for name, limits in _IEEE_CTS.items()},
}

PT_CLASSES: dict[str, AccuracyClass] = {
    **_COMMON,
    **{name: AccuracyClass((float(name),), (minutes,)) for name, minutes in _IEEE.items()},
    "0.1": AccuracyClass((0.1,), (5,)),
    "0.2": AccuracyClass((0.2,), (10,)),
    "0.5": AccuracyClass((0.5,), (20,)),
    "1": AccuracyClass((1,), (40,)),
    "3p": AccuracyClass((3,), (120,)),
    "6p": AccuracyClass((6,), (240,)),
    **{
        f"nuqui-{name}": AccuracyClass((float(name),), (2 * minutes,), redrawn=True)
        for name, minutes in _IEEE.items()
    },
}
