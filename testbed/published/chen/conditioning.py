"""Condition numbers with PMUs and zero injections as weights or as constraints (§5.4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed import estimation
from testbed.estimation import Measurements, Phasors, Snapshot, WlsEstimator
from testbed.estimation.measurements import NO_ROW, VM, P, Points, Q
from testbed.grid import State, load_grid, solve_base_case
from testbed.published.chen.textbook import OF_INJECTION, OF_VOLTAGE, MeterSet
from testbed.published.experiment import Compared, Results, Setup, beside

PMUS = (1, 6, 10)
OF_ZERO = 1e-5
"""The sigma of a zero injection that is given as a measurement, in pu."""
INDEPENDENT = ((1, 2), (1, 5), (6, 11), (6, 12), (10, 9))
"""The measured currents that do not follow from other phasors, by their near and far bus."""
CURRENTS = (*INDEPENDENT, (6, 5), (10, 11))
FORMS = ("Weighted", "Constrained", "Constrained, with α", "Hachtel", "Hachtel, with α")
PUBLISHED = {
    1e-4: ("Table 5.2", (4.9044e7, 5.0967e16, 1.3049e7, 8.0569e10, 1.353e6)),
    1e-3: ("Table 5.3", (7.6877e7, 4.6538e16, 1.3049e7, 7.4121e10, 1.2451e6)),
    1e-5: ("Table 5.4", (4.915e7, 5.1425e16, 1.3166e7, 8.1232e10, 1.3640e6)),
}
"""By the PMUs' sigma, in the order of `FORMS`."""


def run(setup: Setup) -> Results:
    state = solve_base_case(load_grid("ieee14"), q_limits=False)
    results = Results("The IEEE 14-bus system with PMUs at 1, 6 and 10, as in the thesis.")
    found, whole = {}, []
    for sigma in setup.each(list(PUBLISHED)):
        where, published = PUBLISHED[sigma]
        weighted = WlsEstimator(state.network.grid, phasors=True, zero_injection=False)
        found[sigma] = [
            _condition(weighted, snapshot(state, sigma, CURRENTS, virtual=True)),
            *_exact(snapshot(state, sigma, INDEPENDENT), (1.0, None)),
        ]
        rows = map(Compared, FORMS, found[sigma], published)
        results.compare(f"Condition number, PMUs of {100 * sigma:g} %", where, rows)
        whole.append([100 * sigma, *_exact(snapshot(state, sigma, CURRENTS), (None,))])
    ours, published = found[1e-4], PUBLISHED[1e-4][1]
    factors = np.divide(published, ours)[1:]
    series = beside("Condition", FORMS, ours, published)
    results.plot("With PMUs of 0.01 %", "", "Condition number", series, log=True, bars=True)
    results.tabulate("With all seven currents", ["PMUs' σ (%)", FORMS[2], FORMS[4]], whole)
    results.notes = [
        "The thesis lists seven currents and asks for constraints of full rank. Those from 6 to 5 "
        "and from 10 to 11 follow from the other phasors, so the constrained forms are compared "
        "without them. The readings are exact, and α is 1 / max W.",
        f"The four constrained figures of Table 5.2 are {factors.min():.0f} to "
        f"{factors.max():.0f} times ours, so their ratios to each other agree. The cause of that "
        "common factor is not established.",
        "Given all seven currents, the testbed keeps the two dependent ones as weighted rows. "
        "Their weight then sets α, and the condition depends on the PMUs' sigma again.",
    ]
    return results


def snapshot(
    state: State, sigma: float, currents: Sequence[tuple[int, int]], virtual: bool = False
) -> Snapshot:
    """Meter the buses without a PMU. A ``virtual`` zero injection is a reading like the others."""
    grid = state.network.grid
    others = np.setdiff1d(np.arange(grid.size), grid.nodes(PMUS))
    idle = others[grid.zero_injection[others]]
    parts = [(Points.at_nodes(grid, VM, others), OF_VOLTAGE)]
    for kind in (P, Q):
        parts.append((Points.at_nodes(grid, kind, np.setdiff1d(others, idle)), OF_INJECTION))
        parts += [(Points.at_nodes(grid, kind, idle), OF_ZERO)] * virtual
    metering = MeterSet.of(*parts)
    points = Points.named(
        grid, [*(("v", bus, None) for bus in PMUS), *(("i", *ends) for ends in currents)]
    )
    flowing = (state.network.currents @ state.voltage)[points.row]
    values = np.where(points.row == NO_ROW, state.voltage[points.node], flowing)
    return Snapshot(
        state.network,
        Measurements(metering.points, metering.exact(state), metering.sigma),
        Phasors(points, values, np.full(len(points), sigma * (1 + 1j))),
    )


def _exact(scan: Snapshot, alphas: Sequence[float | None]) -> list[float]:
    """Return the condition numbers of both constrained forms, with each scale α of the weights."""
    return [
        _condition(kind(scan.network.grid, exact_phasors=True, alpha=alpha), scan)
        for kind in (estimation.ConstrainedEstimator, estimation.HachtelEstimator)
        for alpha in alphas
    ]


def _condition(estimator: WlsEstimator, scan: Snapshot) -> float:
    health = estimator.estimate(scan).health
    return health.condition if health else np.nan
