"""The public names of the jobs on finished runs."""

from testbed.exchange.exporting import export as export
from testbed.results.comparing.comparison import compare as compare
