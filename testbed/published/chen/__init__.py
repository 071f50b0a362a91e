"""Chen's experiments: when an estimator diverges, and what PMUs do for it."""

from testbed.published.experiment import Experiment

EXPERIMENTS = (
    Experiment(
        "chen-divergence", "Divergence under load and topology errors", "§2.2–2.5", "divergence:run"
    ),
    Experiment(
        "chen-voltages", "Divergence with more voltage meters and PMUs", "§3.2", "voltages:run"
    ),
    Experiment(
        "chen-line", "Rising flow on a line that is wrongly open", "§3.3–3.4, ch. 4", "line:run"
    ),
    Experiment(
        "chen-conditioning", "Conditioning of three formulations", "§5.4", "conditioning:run"
    ),
    Experiment("chen-placement", "Placement for accuracy", "§6.3–6.4", "accuracy:run"),
)
