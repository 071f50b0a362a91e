"""The public names of the published experiments."""

from testbed.published.running import Study as Study, study as study
