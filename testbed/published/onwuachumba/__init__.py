"""Onwuachumba's experiments: the few variables that tell a grid's state."""

from testbed.published.experiment import Experiment

EXPERIMENTS = (
    Experiment(
        "onwuachumba-critical",
        "Components, critical variables and locations",
        "§5.1, §6.1–6.5",
        "critical:variables",
    ),
    Experiment(
        "onwuachumba-violations",
        "Voltage violations seen at the critical locations",
        "§6.6",
        "violations:caught",
    ),
    Experiment(
        "onwuachumba-neural",
        "A neural estimator on fewer than 2N − 1 inputs",
        "§3.1.2, §5.1.2, §6.7",
        "neural:estimators",
    ),
)
