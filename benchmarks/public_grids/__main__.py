"""The README's scenario on public grids, with and without dynamics.

    python -m benchmarks.public_grids [--seeds 3] [NAME or FILE ...]

The exit status is 1 unless every grid that has a solution comes out right.
"""

import argparse
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from joblib import Parallel, delayed

import testbed
from benchmarks.public_grids.judging import Verdict, judge
from benchmarks.public_grids.sources import public_grids
from benchmarks.public_grids.stress import scenario_for
from testbed.grid import load_grid

MOST_THAT_CANNOT_TELL = 2
SCRATCH = Path(tempfile.gettempdir()) / "grid-testbed-public-grids"


def try_grid(name, source, seeds):
    """Return a line for the table, and the verdicts: none if the grid has no solution."""
    started, verdicts, lines = time.perf_counter(), [], []
    try:
        scenario = scenario_for(source, grid := load_grid(source))
    except testbed.InputError as error:
        return f"{name:34} refused: {error}", [Verdict(faults=[str(error)])]
    if scenario is None:
        return f"{name:34} {len(grid.buses):5} buses  no solution", verdicts
    for dynamics, seed in product((False, True), range(seeds)):
        with tempfile.TemporaryDirectory() as folder:
            run = testbed.run(scenario | {"dynamics": dynamics}, folder, seed=seed, report=False)
            verdicts.append(judge(run))
        lines += [f"\n    {dynamics=} {seed=}: {fault}" for fault in verdicts[-1].faults]
    rmse, false, error = (
        max(getattr(verdict, key) for verdict in verdicts)
        for key in ("rmse", "false_findings", "margin_error")
    )
    remarks = ["no reactive limits"] * (not scenario["q_limits"])
    remarks += ["no trip"] * (len(scenario["events"]) < 2)
    if untold := sum(verdict.cannot_tell for verdict in verdicts):
        remarks.append(f"cannot tell {untold} margins")
    if empty := sum(verdict.empty_frames for verdict in verdicts):
        remarks.append(f"{empty} frames wholly lost")
    figures = f"RMSE {rmse:.4f} pu  false findings {false:4.0%}  margin error {error:4.0%}"
    seconds = time.perf_counter() - started
    line = f"{name[:34]:34} {len(grid.buses):5} buses  {figures}  {seconds:4.0f} s"
    return "  ".join([line, *remarks]) + "".join(lines), verdicts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", help="some of the public grids, or your own files")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    SCRATCH.mkdir(exist_ok=True)
    grids = public_grids(SCRATCH)
    if arguments.grids:
        grids = {Path(name).name: grids.get(name, name) for name in arguments.grids}
    print(
        "Each figure is the worst of a grid's runs. A margin's error is a share of what is allowed."
    )
    solved = right = untold = 0
    jobs = (delayed(try_grid)(*grid, arguments.seeds) for grid in grids.items())
    for text, verdicts in Parallel(n_jobs=-1, batch_size=1, return_as="generator_unordered")(jobs):
        print(text, flush=True)
        solved += bool(verdicts)
        right += bool(verdicts) and not any(verdict.faults for verdict in verdicts)
        untold += any(verdict.cannot_tell for verdict in verdicts)
    print(f"\n{solved} of {len(grids)} grids have a solution, and {right} of those came out right.")
    print(f"On {untold}, a monitor could not tell some margin.")
    return int(right < solved or untold > MOST_THAT_CANNOT_TELL)


if __name__ == "__main__":
    sys.exit(main())
