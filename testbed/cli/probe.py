"""``testbed probe``: a look at a live device."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from testbed.cli import device_options as options, output
from testbed.cli.streams import print_streams
from testbed.lab import defaults

Listen = Annotated[float, typer.Option(min=0, max=600, help="How long to listen.")]
Timeout = Annotated[float, typer.Option(min=0.01, max=600, help="How long to wait.")]


def command(
    url: options.Url,
    identity: options.Identity = None,
    protocol: options.ProtocolOption = None,
    seconds: Listen = defaults.LISTEN_SECONDS,
    timeout: Timeout = defaults.TIMEOUT_SECONDS,
    map: options.MapOption = None,
    base: options.BaseOption = None,
    echo: options.Echo = False,
    as_json: output.AsJson = False,
) -> None:
    """Show a live device's configuration, rate, delay and values. It writes nothing to an RTU."""
    from testbed.lab.registry import PROBES

    name, is_rtu = options.chosen_protocol(url, protocol, map, identity)
    if is_rtu:
        found = PROBES[name](url, timeout=timeout, **options.rtu_options(identity, map, base, echo))
    else:
        found = PROBES[name](url, identity, seconds=seconds, timeout=timeout)
    output.notify(found["notices"])
    if as_json:
        output.print_json(found)
    else:
        (_print_rtu if is_rtu else _print_pmu)(found)


def _print_pmu(found: dict[str, Any]) -> None:
    from testbed.results.report.verdict import figure, troubles

    print_streams(found["streams"])
    (stream,) = found["streams"]
    if stream["header"]:
        print(f"Header: {output.printable(stream['header'])}")
    print(f"Measured rate: {figure(stream['measured_rate'], 'frames/s')}")
    delays = (f"{figure(1000 * delay, 'ms')} {which}" for which, delay in stream["delay"].items())
    print(f"Delay from time stamp to arrival: {', '.join(delays)}")
    print(f"Troubles: {troubles(found['counts'])}")


def _print_rtu(found: dict[str, Any]) -> None:
    from testbed.results.report.verdict import figure

    rows = [
        [
            output.printable(f"{point['quantity']} {point['branch']}"),
            f"{point['table']} {point['address']}",
            figure(point["value"], point["unit"], 6),
        ]
        for point in found["points"]
    ]
    output.print_table([["Quantity", "Address from 0", "Value"], *rows])
    print(f"Unit {found['id']} answered in {figure(1000 * found['delay'], 'ms')}.")
