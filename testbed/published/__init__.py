"""Experiments from five theses, rerun on the testbed's own code beside the published figures.

Each author has a package. `catalogue` finds an experiment, `experiment` defines what it is given
and what it returns, and `running` runs it.
"""
