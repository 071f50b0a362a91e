"""A summary in words, for the terminal and the top of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from testbed.errors import listing, name_buses
from testbed.results.recording import layout

if TYPE_CHECKING:
    from testbed.results.run import Run

Summary = dict[str, Any]

NOTABLY_UNSEEN = 0.01
MOST_OVERLOADS = 5
TROUBLES = (
    "corrupt",
    "truncated",
    "unreadable",
    "reconfigurations",
    "timeouts",
    "late",
    "refused",
    "dropped",
    "disconnections",
)


def figure(value: Any, unit: str = "", digits: int = 3) -> str:
    if value is None:
        return "–"
    if unit == "%":
        return f"{100 * value:.{digits + 1}g} %"
    text = f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
    return f"{text} {unit}".strip()


def seconds(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}".rstrip("0").rstrip(".") + " s"


def troubles(counts: dict[str, int]) -> str:
    return ", ".join(f"{key} {counts[key]}" for key in TROUBLES if counts[key]) or "none"


def headline(summary: Summary) -> str:
    end = seconds(summary["end_time"])
    if (replay := summary["replay"]) and summary["outcome"] == "completed":
        return f"Replayed {seconds(replay['start'])} to {end} of {replay['source']}."
    if summary["outcome"] == "collapsed":
        return (
            f"The grid collapsed at {end}, at {summary['collapse']['loading']:.4f} × its base load."
        )
    if summary["outcome"] == "interrupted":
        return f"The run was interrupted at {end}."
    if harm := _harm_at_the_end(summary):
        return f"The grid survived all {end}, but ended with {' and '.join(harm)}."
    return f"The grid survived all {end}."


def tone(summary: Summary) -> str:
    """Return the outcome, or ``harmed`` for a run that ends with an overload or lost supply."""
    is_harmed = summary["outcome"] == "completed" and _harm_at_the_end(summary)
    return "harmed" if is_harmed else str(summary["outcome"])


def _harm_at_the_end(summary: Summary) -> list[str]:
    standing = [each for each in summary["overloads"] if each["final"] > 1]
    harm = []
    if standing:
        worst = max(standing, key=lambda overload: overload["final"])
        others = f" ({len(standing)} are overloaded)" * (len(standing) > 1)
        harm.append(f"branch {worst['branch']} at {_percent(worst['final'])} of its rating{others}")
    if summary["dead_buses"] and summary["energy_lost_mwh"]:
        harm.append(f"no supply at {name_buses(summary['dead_buses'])}")
    return harm


def _thermal(summary: Summary) -> list[str]:
    overloads = [
        f"{each['branch']} up to {_percent(each['highest'])} "
        f"for {seconds(round(each['seconds'], 1))}"
        + (f", ending at {_percent(each['final'])}" if each["final"] > 1 else "")
        for each in summary["overloads"]
    ]
    if overloads:
        rest = f"; and {len(overloads) - MOST_OVERLOADS} more" * (len(overloads) > MOST_OVERLOADS)
        return [f"Overloaded: {'; '.join(overloads[:MOST_OVERLOADS])}{rest}."]
    if summary["loading_highest"] is None:
        return []
    return [f"No branch carried more than {_percent(summary['loading_highest'])} of its rating."]


def negative_margins(run: Run) -> list[str]:
    monitors = layout.read_json(run.folder, layout.MANIFEST)["monitors"]
    return [
        f"The margin of monitor {name} fell to {100 * lowest:.1f} %. A negative margin means that "
        "no steady state exists until the load has fallen by that share."
        + " At -100 %, none was found at any load that was tried."
        * (lowest <= -1)
        for name, score in run.summary["monitors"].items()
        if monitors[name]["quantity"].startswith("Margin") and (lowest := score["lowest"] or 0) < 0
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def findings(summary: Summary) -> list[str]:
    """Return what an engineer would want to hear next, most telling first."""
    said = [
        f"Estimator {name} gave no estimate"
        + (
            f": all {score['failures']} tries failed."
            if score["failures"]
            else ": none was ready by the end."
        )
        for name, score in summary["estimators"].items()
        if not score["estimates"]
    ]
    said += [
        f"Estimator {name} {_detected(score['detection'])}."
        for name, score in summary["estimators"].items()
        if score["detection"]["faults"] or score["detection"]["alarms"]
    ]
    if (exercise := summary["exercise"]) and summary["outcome"] != "interrupted":
        result = "won" if exercise["won"] else "lost"
        said.insert(0, f"The exercise was {result}, with {exercise['score']} of 100 marks.")
    said += [f"Monitor {name} {_record(score)}." for name, score in _ranked(summary)]
    said += _thermal(summary)
    if summary["trips"]:
        said.append(f"Protection acted {_count(summary['trips'], 'time')}.")
    if summary["frequency"]["lowest"] != summary["frequency"]["highest"]:
        span = "{lowest:.3f} to {highest:.3f} Hz, and ended at {final:.3f}"
        said.append(f"The frequency ranged from {span.format_map(summary['frequency'])}.")
    if summary["actions"]:
        said.append(f"Commands led to {_count(summary['actions'], 'action')}.")
    if summary["load_shed_mw"]:
        shed = figure(summary["load_shed_mw"], "MW"), figure(summary["energy_shed_mwh"], "MWh")
        said.append("{} stood shed at the end; {} were shed in all.".format(*shed))
    if summary["energy_lost_mwh"]:
        said.append(f"{figure(summary['energy_lost_mwh'], 'MWh')} were lost at dead buses.")
    if summary["lost_commands"]:
        said.append(f"{_count(summary['lost_commands'], 'command')} never arrived.")
    if dead := len(summary["dead_buses"]):
        said.append(
            f"{_count(dead, 'bus', 'buses')} had no supply at the end: "
            f"{listing(summary['dead_buses'])}."
        )
    if summary["vm_lowest"] is not None:
        said.append(
            "True voltages ranged from {vm_lowest:.3f} to {vm_highest:.3f} pu.".format_map(summary)
        )
    return said + _pacing(summary["timing"])


def _pacing(timing: dict[str, Any]) -> list[str]:
    if timing["lateness_max"] is None:
        return []
    usual, worst = (figure(1000 * timing[key], "ms") for key in ("lateness_p99", "lateness_max"))
    said = [
        f"At {timing['speed']:g} × real time, 99 % of frames left within {usual} of their "
        f"deadlines, and all within {worst}; {timing['overruns'] or 'none'} overran a period."
    ]
    if timing["deferred"] or timing["skipped"]:
        said.append(
            f"Methods were still computing at the next frame {_count(timing['deferred'], 'time')}, "
            f"and skipped {_count(timing['skipped'], 'input')}."
        )
    return said


def _ranked(summary: Summary) -> list[tuple[str, dict[str, Any]]]:
    return sorted(summary["monitors"].items(), key=lambda item: item[1]["rank"] or 0)


def _detected(detection: dict[str, Any]) -> str:
    if detection["false_alarms"] is None:
        return f"doubted its data in {_count(detection['alarms'], 'estimate')}"
    false = _count(detection["false_alarms"], "false alarm")
    if not detection["faults"]:
        return f"doubted its data in {_count(detection['alarms'], 'estimate')}, with {false}"
    found = f"{detection['detected']} of {_count(detection['faults'], 'fault')}"
    return f"detected {found} and named {detection['named']}, with {false}"


def _record(monitor: dict[str, Any]) -> str:
    if not monitor["assessments"]:
        return "never assessed the grid"
    if monitor["first_alarm"] is None:
        return "raised no alarm"
    lead = monitor["lead_time"]
    warning = "" if lead is None else f", and gave {seconds(lead)} of warning"
    return f"first alarmed at {seconds(monitor['first_alarm'])}{warning}"


def blind_spots(run: Run) -> list[str]:
    """Name the buses that an estimator missed for longer than the odd lost frame explains."""
    said = []
    for name in run.summary["estimators"]:
        buses = run.table(f"bus_errors-{name}").sort_values(
            "unseen", ascending=False, kind="stable"
        )
        buses = buses[buses.unseen >= NOTABLY_UNSEEN]
        if len(buses):
            worst = figure(round(buses.unseen.max(), 2), "%")
            share = f"up to {worst}" if len(buses) > 1 else worst
            said.append(
                f"Estimator {name} could not see {name_buses(buses.bus)} for {share} of the run."
            )
    return said


def expectation_lines(summary: Summary) -> list[tuple[bool, str]]:
    lines = []
    for verdict in summary["expectations"]:
        wanted = verdict["expected"]
        if isinstance(wanted, dict):
            words = {"min": "at least", "max": "at most"}
            wanted = " and ".join(f"{words[key]} {bound:g}" for key, bound in wanted.items())
        found = verdict.get("found", summary["timing"].get(verdict["path"].partition(".")[2]))
        lines.append(
            (verdict["met"], f"{verdict['path']} is {_plain(found)}; expected {_plain(wanted)}")
        )
    return lines


def score_tables(summary: Summary) -> dict[str, list[list[str]]]:
    """Return the tables of scores that this run has, each with its header first."""
    estimators = [
        [
            name,
            figure(score["estimates"]),
            figure(score["availability"], "%"),
            figure(score["coverage"], "%"),
            figure(score["age_mean"], "s"),
            *(figure(score[f"{key}_rmse"]) for key in ("vm", "va", "flow")),
        ]
        for name, score in summary["estimators"].items()
    ]
    monitors = [
        [
            f"{score['rank']}. {name}" if score["rank"] else name,
            *(seconds(score[key]) for key in ("first_alarm", "detection_delay", "lead_time")),
            *(figure(score[key]) for key in ("alarms", "false_alarms", "missed_alarms")),
        ]
        for name, score in _ranked(summary)
    ]
    feeds = [
        [
            name,
            *(
                figure(feed[key])
                for key in ("devices", "expected", "late", "missing", "unsynchronised")
            ),
            *(figure(feed[key] and 1000 * feed[key], "ms") for key in ("delay_mean", "delay_max")),
        ]
        for name, feed in (("PMUs", summary["pmus"]), ("RTUs", summary["rtus"]))
        if feed["devices"]
    ]
    wires = [
        [
            name,
            *(figure(counts[key]) for key in ("received", "sent", "connections")),
            troubles(counts),
        ]
        for name, counts in summary["hardware"].items()
    ]
    headers = {
        "estimators": "Estimator|Estimates|Available|Buses seen|Mean age|"
        "RMSE (pu)|RMSE (°)|RMSE (MVA)",
        "monitors": "Monitor|First alarm|After the truth|Lead time|Alarms|False|Missed",
        "feeds": "Feed|Devices|Reports|Late|Missing|No GPS|Mean delay|Longest",
        "wires": "On the wire|Frames in|Frames out|Connections|Troubles",
    }
    tables = zip(headers.items(), (estimators, monitors, feeds, wires), strict=True)
    return {key: [header.split("|"), *rows] for (key, header), rows in tables if rows}


def _plain(value: Any) -> str:
    return "null" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
