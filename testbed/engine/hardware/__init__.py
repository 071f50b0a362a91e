"""Real devices in the loop (attached), and emulated devices on the wire (served).

`seam` says what a field protocol must provide, and `registry` lists the protocols. A protocol for
RTUs only moves the neutral `points`, as `attached_rtus` and `rtu_service` do all else.
"""

__all__: list[str] = []
