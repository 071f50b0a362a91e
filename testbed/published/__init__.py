"""The theses' experiments, rerun on the testbed's own code."""

from testbed.published.running import Study, study

__all__ = ["Study", "study"]
