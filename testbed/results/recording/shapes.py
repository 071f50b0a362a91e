"""Whether each part has the columns and the shape of its table. Only the footers are read."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from testbed.errors import InputError, listing
from testbed.results.recording.layout import RESTORE
from testbed.results.recording.tables import Tables

_REPORT = "time taken order delay:devices fate:devices frequency:devices"
_COLUMNS = {
    "buses": "bus inner base_kv",
    "channels": "group:text device:text kind:text bus branch:text",
    "wiring": "group:text bus row",
    "networks": "network settings:settings",
    "frequencies": "time frequency:buses",
    "truth": "time network load_mw shed_mw lost_mw frequency vm:buses va:buses",
    "findings": "time estimator:text kind:text name:text size rivals:text",
    "critical": "time estimator:text names:text",
    "estimates": "time ready told network iterations failure:text alarm objective freedom "
    "condition smallest_singular vm:buses va:buses",
    "commands": "time event:text",
    "deferrals": "method:text job time",
    "settings": "time settings:settings",
    "pmus": f"{_REPORT} rocof:devices flags:devices real:channels imag:channels",
    "rtus": f"{_REPORT} value:channels",
    "monitors": "time monitor:text on_truth value state:text",
    "alarms": "time name:text state:text priority text:text",
    "actions": "time source:text change:text",
    "log": "time kind:text source:text text:text",
    "errors": "time unobserved vm va flow",
    "bus_errors": "bus unseen vm va",
    "extremes": "bus lowest highest",
    "loadings": "branch:text rating_mva highest final",
    "detections": "estimator:text fault:text start outcome:text detected named share",
    "operations": "time text:text needless",
    "links": "group:text device:text on_time late lost silent unsynchronised delay_mean delay_max",
}
"""A column holds numbers, or text, or lists with a place for each of what follows the colon."""
_FIRST = ("buses", "channels", "wiring")
"""These say how long the others' lists are."""


def check_tables(folder: Path, groups: dict[str, list[str]]) -> None:
    tables = Tables(folder)
    for name in _FIRST:
        _check(tables, name, {})
    for name in ("channels", "wiring"):
        if [set(part["group"]) for part in tables.parts(name, ["group"])] != [{g} for g in groups]:
            raise InputError(f"its table '{name}' does not fit its devices", RESTORE, str(folder))
    buses = len(tables.whole("buses", ["bus"])["bus"])
    channels = tables.whole("channels", ["group"])["group"].tolist()
    for name in tables.names():
        if name not in _FIRST and name.partition("-")[0] in _COLUMNS:
            devices = len(groups.get(name, ()))
            own = {"devices": devices, "channels": channels.count(name)} if devices else {}
            _check(tables, name, {"buses": buses, **own})


def check_settings(tables: Tables, name: str, width: int) -> None:
    """How many settings a list has is known only with the grid."""
    _check(tables, name, {"settings": width})


def _check(tables: Tables, name: str, widths: dict[str, int]) -> None:
    kind = name.partition("-")[0]
    wanted = dict(column.partition(":")[::2] for column in _COLUMNS[kind].split())
    for path in tables.files(name):
        try:
            footer = pq.read_metadata(path)
        except (pa.ArrowException, OSError):
            continue  # It is refused when it is read; the other tables are still of use.
        # An estimator that never succeeded has a table of errors with no rows.
        for fault in _faults(footer, wanted, widths, may_be_empty=kind == "errors"):
            raise InputError(f"this is no part of the table '{name}': {fault}", RESTORE, str(path))


def _faults(
    footer: Any, wanted: dict[str, str], widths: dict[str, int], may_be_empty: bool
) -> Iterator[str]:
    """A width that is not known yet is taken from the first part."""
    schema, rows = footer.schema.to_arrow_schema(), footer.num_rows
    if missing := [key for key in wanted if key not in schema.names]:
        yield f"it lacks the columns {listing(missing, 4)}"
    if len(schema.names) > len(wanted):
        yield f"it has the columns {listing(schema.names)}, which are too many"
    if not (rows or may_be_empty):
        yield "it has no rows"
    for place, column in enumerate(schema):
        holds = wanted[column.name]
        due = {"": "numbers", "text": "text"}.get(holds, "lists of numbers")
        if _content(column.type) != due:
            yield f"'{column.name}' does not hold {due}"
        if pa.types.is_list(column.type):
            groups = map(footer.row_group, range(footer.num_row_groups))
            values = sum(group.column(place).num_values for group in groups)
            width = widths.setdefault(holds, values // rows)
            if values != rows * max(width, 1):  # Parquet counts an empty list as one value.
                yield f"its lists '{column.name}' have {values / rows:g} places, not {width}"


def _content(kind: Any) -> str:
    if pa.types.is_list(kind):
        return f"lists of {_content(kind.value_type)}"
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return "text"
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    return "numbers" if is_number else str(kind)
