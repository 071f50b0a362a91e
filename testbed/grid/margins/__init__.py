"""The margin to voltage collapse, by continuation power flow."""
