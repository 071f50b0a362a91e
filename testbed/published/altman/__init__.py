"""Altman's experiments: the randomised greedy placement, and phases by DOU."""

from testbed.published.experiment import Experiment

EXPERIMENTS = (
    Experiment("altman-algorithms", "Three placement algorithms", "§5.2", "algorithms:run"),
    Experiment("altman-randomness", "Randomness against quality", "§5.2", "randomness:run"),
    Experiment("altman-phases", "Phases by DOU", "§6.2", "phases:run"),
)
