"""The slow dynamics: equipment whose state moves between one power flow and the next."""
