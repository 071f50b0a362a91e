"""The registry of the commands. It imports none of them, so reading it does not load NumPy."""

COMMANDS = {
    "trip": "testbed.grid.changes:Trip",
    "reclose": "testbed.grid.changes:Reclose",
    "shed": "testbed.grid.changes:Shed",
    "shunt": "testbed.grid.changes:SwitchShunt",
    "tap": "testbed.grid.changes:MoveTap",
    "setpoint": "testbed.grid.changes:SetVoltage",
    "redispatch": "testbed.grid.changes:Redispatch",
    "block_taps": "testbed.grid.changes:BlockTaps",
}
"""Where each command's class is, by its key in a scenario and in a run's ``actions`` table."""
