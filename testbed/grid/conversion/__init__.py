"""Converting a pandapower network into a `Grid`. Start reading at `from_pandapower`."""
