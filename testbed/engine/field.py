"""Everything outside the control room: the plant, its instruments and their links."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from testbed.engine.annunciator import Annunciator
from testbed.engine.clock import Cadence, Clock, ticks
from testbed.engine.concentrator import Concentrator, fitted_wait
from testbed.engine.demand import Demand
from testbed.engine.dynamics import make_dynamics
from testbed.engine.hardware.attached_pmus import AttachedPmus
from testbed.engine.hardware.attached_rtus import AttachedRtus
from testbed.engine.idle_methods import link_notices
from testbed.engine.metering import Surveyor
from testbed.engine.pickup import pickup_by
from testbed.engine.plant import Plant
from testbed.engine.real_time import RealTime
from testbed.engine.stations import PmuStation, RtuStation, Station
from testbed.engine.telemetry import Telemetry
from testbed.grid.arrays import Ints
from testbed.grid.network import State
from testbed.results.recorder import Recorder
from testbed.scenario.instruments import PmuGroup
from testbed.scenario.origin import Findings
from testbed.scenario.schema import Scenario


class Field:
    def __init__(
        self,
        scenario: Scenario,
        base: State,
        findings: Findings,
        start: int = 0,
        wiring: Mapping[str, tuple[Ints, Ints]] | None = None,
    ) -> None:
        grid, seed = base.network.grid, scenario.seed
        self.base, self.clock, self.recorder = base, Clock(start), Recorder(grid)
        self.notices: list[str] = []
        self.is_recorded = wiring is not None
        dynamics = make_dynamics(scenario, base, findings, self.notices)
        is_governed = bool(dynamics and dynamics.frequency)
        self.plants_follow_freely = scenario.pickup != "capacity" and not is_governed
        # With the frequency simulated, governors follow the load, and the schedule stays as it is.
        demand = Demand(grid, pickup_by("slack" if is_governed else scenario.pickup, base))
        self.plant = Plant(self.clock, self.recorder, base, demand, scenario.q_limits, dynamics)
        if scenario.dynamics:
            self.plant.evolve_at(
                Cadence.of_period(scenario.dynamics.step), ticks(scenario.duration)
            )
        self._step = Cadence.of_period(scenario.step)

        self.stations: dict[str, list[Station]] = {"pmu": [], "rtu": []}
        surveyor = Surveyor(base, wiring or {})
        for index, pmus in enumerate(scenario.pmus):
            with findings.at("pmus", index):
                self.stations["pmu"].append(_pmus(f"pmus-{index}", pmus, surveyor, base, seed))
        for index, rtus in enumerate(scenario.rtus):
            with findings.at("rtus", index):
                name = f"rtus-{index}"
                sites = surveyor.sites(name, rtus, "rtu")
                self.stations["rtu"].append(
                    AttachedRtus(name, rtus, sites, base, seed, scenario.origin)
                    if rtus.attach
                    else RtuStation(name, rtus, sites, seed)
                )
        self.notices += surveyor.notices
        self.complete = sum(map(len, self.stations.values())) == len(scenario.pmus) + len(
            scenario.rtus
        )

        self.concentrators: dict[str, Concentrator] = {}
        telemetry, settings = Telemetry(base.network), scenario.concentrator
        self.annunciator = Annunciator(self.clock, self.recorder, base.network)
        self.discards_unsynchronised = discard = settings.unsynchronised == "discard"
        for kind, wait in (("pmu", settings.wait), ("rtu", settings.scan_wait)):
            if stations := self.stations[kind]:
                wait = fitted_wait(stations) if wait is None else wait
                self.concentrators[kind] = Concentrator(
                    self.clock,
                    self.recorder,
                    telemetry,
                    self.annunciator,
                    stations,
                    wait,
                    discard,
                    settings.drift,
                )
                self.notices += [
                    f"Most reports of {station.name} will be late: their latency is "
                    f"{station.link.latency:g} s, and the concentrator waits {wait:g} s."
                    for station in stations
                    if station.link.latency > wait
                ]
        self.notices += link_notices(scenario)

    def pace(self, live: RealTime) -> None:
        """Let frames leave at their deadlines: the PMUs', or else the scans or the steps."""
        stations = self.stations["pmu"] or self.stations["rtu"]
        for station in stations:
            station.outlets.insert(0, lambda _: live.hold_frame())
            station.outlets.append(
                partial(lambda cadence, _: live.frame_left(cadence), station.cadence)
            )
        if not stations:
            self.clock.repeat(self._step, lambda _: live.hold_frame())
            self.clock.repeat(self._step, lambda _: live.frame_left(self._step))

    def start(self) -> None:
        self.clock.repeat(self._step, lambda _: self.plant.state())
        for concentrator in self.concentrators.values():
            for station, deliver in concentrator.inlets():
                station.start(self.clock, self.plant, deliver)


def _pmus(name: str, group: PmuGroup, surveyor: Surveyor, base: State, seed: int) -> Station:
    if (channels := group.attach or group.recorded) and channels.phasors:
        named = [key for key in channels.phasors if not key.strip().isdecimal()]
        group = group.model_copy(update={"branches": named, "channels": None})
    sites = surveyor.sites(name, group, "pmu")
    if group.attach:
        return AttachedPmus(name, group, sites, base, seed)
    return PmuStation(name, group, sites, base.network.grid.frequency, seed)
