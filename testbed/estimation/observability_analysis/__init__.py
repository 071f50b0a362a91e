"""Which voltages a set of measurements determines."""
