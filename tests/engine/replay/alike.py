"""Whether a replay gave what its run did."""

import numpy as np


def assert_same_results(run, replay):
    for name in run.summary["estimators"]:
        ours, theirs = (each.table(f"estimates-{name}") for each in (run, replay))
        for column in ("time", "ready", "vm", "va", "objective", "alarm"):
            assert np.stack(ours[column]).tobytes() == np.stack(theirs[column]).tobytes(), column
    for name in run.summary["monitors"]:
        ours, theirs = (
            each.table("monitors").query(f"monitor == '{name}' and not on_truth")
            for each in (run, replay)
        )
        assert len(ours)
        assert ours.value.to_numpy().tobytes() == theirs.value.to_numpy().tobytes()
        assert [*ours.time, *ours.state] == [*theirs.time, *theirs.state]
    for key in ("monitors", "pmus", "rtus", "end_time", "collapse", "actions", "grid"):
        assert run.summary[key] == replay.summary[key], key
