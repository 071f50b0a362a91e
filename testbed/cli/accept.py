from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import device_options as options, output
from testbed.errors import InputError


def _positive(help: str) -> Any:
    return typer.Option(min=1e-6, max=1e7, help=help)


def command(
    url: options.Url,
    identity: options.Identity = None,
    protocol: options.ProtocolOption = None,
    service_class: Annotated[
        str, typer.Option("--class", metavar="P|M", help="A PMU's class.")
    ] = "P",
    only: Annotated[
        list[str] | None, typer.Option(metavar="TEST", help="Run just this test. Repeatable.")
    ] = None,
    stimulus: Annotated[
        str | None, typer.Option(metavar="URL", help="The test set that drives its inputs.")
    ] = None,
    voltage: Annotated[
        str | None, typer.Option(metavar="NAME", help="The PMU's phasor to judge, or A,B,C.")
    ] = None,
    volts: Annotated[float, _positive("Its rated voltage, phase to neutral.")] = 69.28,
    amps: Annotated[float, _positive("Its rated current.")] = 5.0,
    map: options.MapOption = None,
    base: options.BaseOption = None,
    echo: options.Echo = False,
    tolerance: Annotated[
        str, typer.Option(metavar="PERCENT", help="An RTU's largest error, in % of its rating.")
    ] = "0.5",
    within: Annotated[float, _positive("An RTU's longest response, in seconds.")] = 1.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the reports; a new one under runs/ by default."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace reports in DIR.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Drive a PMU or an RTU through pre-compliance tests. It operates an RTU's breaker output."""
    from testbed.lab.acceptance import accept_pmu, accept_rtu
    from testbed.lab.acceptance.result import FILES
    from testbed.results.recording.folder import new_folder

    if out and (out.is_file() or (not overwrite and any((out / name).exists() for name in FILES))):
        raise InputError(
            "this already exists", "Choose another --out, or add --overwrite.", str(out)
        )
    unit = options.modbus_unit(url, protocol, map, identity)
    common: dict[str, Any] = {
        "only": only or (),
        "stimulus": stimulus,
        "volts": volts,
        "amps": amps,
    }
    if unit is None:
        with output.progress_bar() as progress:
            result = accept_pmu(
                url,
                identity,
                service_class=service_class,
                voltage=voltage,
                progress=progress,
                **common,
            )
    else:
        common |= {"map": map, "base": int(base) if base else None, "echo": echo}
        result = accept_rtu(url, unit, tolerance=tolerance, within=within, **common)
    result.write(folder := out or new_folder("acceptance"))
    output.notify(result.summary()["notices"])
    if as_json:
        output.print_json(result.summary())
    else:
        typer.secho(output.printable(result.device), bold=True)
        output.print_table(result.table(), numbers=False)
        for check in result.checks:
            if not check.passed:
                typer.secho(f"FAILED  {check}.", fg="red")
        typer.secho(result.headline, fg="green" if result.passed else "red", bold=True)
        typer.echo(f"Reports: {folder / 'report.html'}, {folder / 'junit.xml'}")
    if not result.passed:
        raise typer.Exit(output.EXPECTATION_FAILED)
