"""How soon the command answers, beside importing pandapower."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import devices
import testbed
from benchmarks.speed.race import Row, race, timed


def python(status, *arguments):
    def call():
        assert (
            subprocess.run([sys.executable, *arguments], capture_output=True).returncode == status
        )

    return lambda: timed(call)


def start_up_rows():
    # pip has compiled pandapower, and would do the same for these, were they not a checkout.
    for package in (testbed, devices):
        compileall.compile_dir(package.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        (broken := Path(folder, "broken.yaml")).write_text("grid: [ieee14\nduration: 5\n")
        (misspelt := Path(folder, "misspelt.yaml")).write_text("grid: ieee14\nduraton: 5\n")
        works = {
            "`testbed --help`": python(0, "-m", "testbed", "--help"),
            "An error in a scenario's syntax": python(2, "-m", "testbed", "run", broken),
            "A misspelt key": python(2, "-m", "testbed", "run", misspelt),
        }
        *own, (other, _) = race(*works.values(), python(0, "-c", "import pandapower"))
    for work, (seconds, _) in zip(works, own, strict=True):
        yield Row(work, "", "Importing pandapower", seconds, other, 4, "")
