"""The defaults that `Console` and ``testbed console`` share. Importing them loads no server."""

HOST = "127.0.0.1"
"""Only browsers on this machine can connect."""
PORT = 0
"""The system chooses a port that is free."""
