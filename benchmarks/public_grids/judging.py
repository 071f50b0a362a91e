"""Whether a run of the scenario came out right."""

from dataclasses import dataclass, field

import numpy as np

MOST_FALSE_FINDINGS = 0.05
"""The share of the estimates."""
HIGHEST_RMSE_PU = 0.006
MARGIN_TOLERANCE, MARGIN_SHARE = 0.03, 0.1
"""A margin may be off by the larger of the first and this share of the true one."""


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    rmse: float = 0.0
    false_findings: float = 0.0
    margin_error: float = 0.0
    """The worst, as a share of what is allowed."""
    cannot_tell: int = 0
    """How often a monitor said that it cannot tell, or gave no margin twice in a row."""
    empty_frames: int = 0
    """With one or two PMUs, the link now and then loses a whole frame. That is no failure."""


def judge(run):
    summary, verdict = run.summary, Verdict()
    if summary["outcome"] != "completed":
        verdict.faults.append(f"collapsed: {summary['collapse']['reason']}")
    if summary["errors"]:
        verdict.faults.append(run.log[run.log.kind == "error"].text.iloc[0])
    for name, score in summary["estimators"].items():
        false = score["detection"]["false_alarms"] / max(score["estimates"], 1)
        verdict.false_findings = max(verdict.false_findings, false)
        verdict.rmse = max(verdict.rmse, score["vm_rmse"] or 0)
        failed = run.table(f"estimates-{name}").query("failure > ''").time
        is_empty = failed.isin(_times_of_empty_frames(run)) & (name == "stream")
        verdict.empty_frames += int(is_empty.sum())
        if not is_empty.all():
            verdict.faults.append(f"{name}: {(~is_empty).sum()} failed estimates")
        if false >= MOST_FALSE_FINDINGS:
            verdict.faults.append(f"{name}: false findings in {false:.0%}")
        if not (score["vm_rmse"] or np.inf) < HIGHEST_RMSE_PU:
            verdict.faults.append(f"{name}: RMSE {score['vm_rmse']} pu")
        _judge_margins(run.table("monitors"), name, verdict)
    verdict.cannot_tell += int(run.log.text.str.contains("annot tell").sum())
    return verdict


def _times_of_empty_frames(run):
    frames = run.table("pmus-0")
    return frames.time[[fates.all() for fates in frames.fate]]


def _judge_margins(table, name, verdict):
    rows = table[table.monitor == name].dropna(subset="value")
    truth, found = rows[rows.on_truth == 1], rows[rows.on_truth == 0]
    places = np.searchsorted(truth.time, found.time, "right") - 1
    true = truth.value.to_numpy()[places]
    allowed = np.maximum(MARGIN_TOLERANCE, MARGIN_SHARE * np.abs(true))
    error = np.abs(found.value.to_numpy() - true) / allowed
    is_missing = ~np.isin(np.arange(len(truth)), places)
    verdict.cannot_tell += int((is_missing[1:] & is_missing[:-1]).sum())
    verdict.margin_error = max(verdict.margin_error, error.max(initial=0))
    if error.max(initial=0) > 1:
        worst = error.argmax()
        verdict.faults.append(
            f"{name}: {(error > 1).sum()} margins off, as {found.value.iloc[worst]:.3f} "
            f"for {true[worst]:.3f} at {found.time.iloc[worst]:.0f} s"
        )
