"""``testbed accept``: the acceptance tests of a PMU or an RTU."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import device_options as options, output
from testbed.errors import InputError
from testbed.lab import defaults


def _positive(help: str) -> Any:
    return typer.Option(min=1e-6, max=1e7, help=help)


def command(
    url: options.Url,
    identity: options.Identity = None,
    protocol: options.ProtocolOption = None,
    service_class: Annotated[
        str, typer.Option("--class", metavar="P|M", help="A PMU's class.")
    ] = defaults.SERVICE_CLASS,
    only: Annotated[
        list[str] | None, typer.Option(metavar="TEST", help="Run just this test. Repeatable.")
    ] = None,
    stimulus: Annotated[
        str | None, typer.Option(metavar="URL", help="The test set that drives its inputs.")
    ] = None,
    voltage: Annotated[
        str | None, typer.Option(metavar="NAME", help="The PMU's phasor to judge, or A,B,C.")
    ] = None,
    volts: Annotated[
        float, _positive("Its rated voltage, phase to neutral.")
    ] = defaults.RATED_VOLTS,
    amps: Annotated[float, _positive("Its rated current.")] = defaults.RATED_AMPS,
    map: options.MapOption = None,
    base: options.BaseOption = None,
    echo: options.Echo = False,
    tolerance: Annotated[
        str, typer.Option(metavar="PERCENT", help="An RTU's largest error, in % of its rating.")
    ] = str(defaults.TOLERANCE_PERCENT),
    within: Annotated[
        float, _positive("An RTU's longest response, in seconds.")
    ] = defaults.RESPONSE_SECONDS,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the reports; a new one under runs/ by default."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace reports in DIR.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Drive a PMU or an RTU through pre-compliance tests. It operates an RTU's breaker output."""
    from testbed.lab.acceptance import FILES
    from testbed.lab.registry import ACCEPTANCE_TESTS
    from testbed.results.recording.folder import new_folder

    if out and (out.is_file() or (not overwrite and any((out / name).exists() for name in FILES))):
        fix = "Choose another --out, or add --overwrite."
        raise InputError("this already exists", fix, str(out))
    name, is_rtu = options.chosen_protocol(url, protocol, map, identity)
    test = partial(ACCEPTANCE_TESTS[name], url, only=only or (), stimulus=stimulus)
    test = partial(test, volts=volts, amps=amps)
    if is_rtu:
        device = options.rtu_options(identity, map, base, echo)
        result = test(tolerance=tolerance, within=within, **device)
    else:
        with output.progress_bar() as progress:
            result = test(identity, service_class=service_class, voltage=voltage, progress=progress)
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
