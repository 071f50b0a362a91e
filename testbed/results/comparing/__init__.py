"""The parts of `testbed.results.comparing.comparison`."""
