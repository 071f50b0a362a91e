"""Converting a pandapower network into a `Grid`."""
