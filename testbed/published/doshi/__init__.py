"""Doshi's placement tables, on 9 and 14 buses."""

from testbed.published.experiment import Experiment

EXPERIMENTS = (
    Experiment("doshi-methods", "Heuristics and the integer program", "§5.1–5.2", "tables:methods"),
    Experiment("doshi-outages", "The loss of a line or a PMU", "§5.3", "tables:outages"),
    Experiment("doshi-meters", "Flow meters and channel limits", "§5.4–5.5", "tables:meters"),
)
