"""Writing a run's recording in other tools' formats."""

from testbed.exchange.exporting.exporter import export

__all__ = ["export"]
