"""Everything outside the control room: the plant, its instruments and their links."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from testbed.engine.centre.annunciator import Annunciator
from testbed.engine.centre.concentrator import Concentrator, fitted_wait
from testbed.engine.centre.idle_methods import link_notices
from testbed.engine.centre.topology_processor import TopologyProcessor
from testbed.engine.field.device_groups import DeviceGroup, EmulatedPmus, EmulatedRtus
from testbed.engine.field.meter_layout import MeterLayout
from testbed.engine.hardware.c37118.attached import AttachedPmus
from testbed.engine.hardware.modbus.attached import AttachedRtus
from testbed.engine.process.demand import Demand
from testbed.engine.process.dynamics import make_dynamics
from testbed.engine.process.pickup import pickup_by
from testbed.engine.process.simulator import GridSimulator
from testbed.engine.time.clock import Cadence, Clock, ticks
from testbed.engine.time.real_time import RealTime
from testbed.grid.arrays import Ints
from testbed.grid.network import State
from testbed.results.recording.recorder import Recorder
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.instruments import PmuGroup


class Field:
    def __init__(
        self,
        scenario: Scenario,
        base: State,
        problems: ProblemList,
        start: int = 0,
        wiring: Mapping[str, tuple[Ints, Ints]] | None = None,
    ) -> None:
        grid, seed = base.network.grid, scenario.seed
        self.base, self.clock, self.recorder = base, Clock(start), Recorder(grid)
        self.notices: list[str] = []
        self.is_recorded = wiring is not None
        dynamics = make_dynamics(scenario, base, problems, self.notices)
        is_governed = bool(dynamics and dynamics.frequency)
        self.plants_follow_freely = scenario.pickup != "capacity" and not is_governed
        # With the frequency simulated, governors follow the load, and the schedule stays as it is.
        demand = Demand(grid, pickup_by("slack" if is_governed else scenario.pickup, base))
        self.simulator = GridSimulator(
            self.clock, self.recorder, base, demand, scenario.q_limits, dynamics
        )
        if scenario.dynamics:
            self.simulator.evolve_at(
                Cadence.of_period(scenario.dynamics.step), ticks(scenario.duration)
            )
        self._step = Cadence.of_period(scenario.step)

        self.groups: dict[str, list[DeviceGroup]] = {"pmu": [], "rtu": []}
        layout = MeterLayout(base, wiring or {})
        for index, pmus in enumerate(scenario.pmus):
            with problems.at("pmus", index):
                self.groups["pmu"].append(_pmus(f"pmus-{index}", pmus, layout, base, seed))
        for index, rtus in enumerate(scenario.rtus):
            with problems.at("rtus", index):
                name = f"rtus-{index}"
                sites = layout.sites(name, rtus, "rtu")
                self.groups["rtu"].append(
                    AttachedRtus(name, rtus, sites, base, seed, scenario.origin)
                    if rtus.attach
                    else EmulatedRtus(name, rtus, sites, seed)
                )
        self.notices += layout.notices
        self.complete = sum(map(len, self.groups.values())) == len(scenario.pmus) + len(
            scenario.rtus
        )

        self.concentrators: dict[str, Concentrator] = {}
        topology, settings = TopologyProcessor(base.network), scenario.concentrator
        self.annunciator = Annunciator(self.clock, self.recorder, base.network)
        self.discards_unsynchronised = discard = settings.unsynchronised == "discard"
        for kind, wait in (("pmu", settings.wait), ("rtu", settings.scan_wait)):
            if groups := self.groups[kind]:
                wait = fitted_wait(groups) if wait is None else wait
                self.concentrators[kind] = Concentrator(
                    self.clock,
                    self.recorder,
                    topology,
                    self.annunciator,
                    groups,
                    wait,
                    discard,
                    settings.drift,
                )
                self.notices += [
                    f"Most reports of {station.name} will be late: their latency is "
                    f"{station.link.latency:g} s, and the concentrator waits {wait:g} s."
                    for station in groups
                    if station.link.latency > wait
                ]
        self.notices += link_notices(scenario)

    def pace(self, live: RealTime) -> None:
        """Let frames leave at their deadlines: the PMUs', or else the scans or the steps."""
        groups = self.groups["pmu"] or self.groups["rtu"]
        for station in groups:
            station.outlets.insert(0, lambda _: live.hold_frame())
            station.outlets.append(
                partial(lambda cadence, _: live.frame_left(cadence), station.cadence)
            )
        if not groups:
            self.clock.repeat(self._step, lambda _: live.hold_frame())
            self.clock.repeat(self._step, lambda _: live.frame_left(self._step))

    def start(self) -> None:
        self.clock.repeat(self._step, lambda _: self.simulator.state())
        for concentrator in self.concentrators.values():
            for station, deliver in concentrator.inlets():
                station.start(self.clock, self.simulator, deliver)


def _pmus(name: str, group: PmuGroup, layout: MeterLayout, base: State, seed: int) -> DeviceGroup:
    if (channels := group.attach or group.recorded) and channels.phasors:
        named = [key for key in channels.phasors if not key.strip().isdecimal()]
        group = group.model_copy(update={"branches": named, "channels": None})
    sites = layout.sites(name, group, "pmu")
    if group.attach:
        return AttachedPmus(name, group, sites, base, seed)
    return EmulatedPmus(name, group, sites, base.network.grid.frequency, seed)
