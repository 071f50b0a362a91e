"""Who can be named by an event's key ``by``."""

OPERATOR, INSTRUCTOR = "operator", "instructor"
MASTERS = ("modbus",)
"""An outside SCADA master goes by the name of the protocol over which it commands."""
