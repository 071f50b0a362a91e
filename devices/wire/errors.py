"""Failures of ports and devices, with what to check."""

from __future__ import annotations

import errno
import socket


class DeviceError(OSError):
    """A port or a device does not work. The text names it, the cause and what to check.

    Args:
        place: The port or the device's address.
        cause: What went wrong.
        fix: What to check.
    """

    def __init__(self, place: object, cause: str, fix: str = "") -> None:
        super().__init__(f"{place}: {cause}. {fix}".strip())


_IN_USE = "the port is in use", "Close the program that has it, or choose another."
_REASONS = {
    errno.EADDRINUSE: _IN_USE,
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
    errno.EADDRNOTAVAIL: ("this machine has no such address", "Use 127.0.0.1 or one of its own."),
    errno.EACCES: (
        "access is denied",
        "A serial port may need the group 'dialout', and a port below 1024 needs privileges.",
    ),
    errno.ECONNREFUSED: (
        "nothing listens there",
        "Check the address and the port, and that the device's server is enabled.",
    ),
}


def explained(place: object, error: Exception) -> DeviceError:
    """Say why a port could not be opened."""
    if isinstance(error, socket.gaierror | UnicodeError):
        return DeviceError(place, "the host's name is unknown", "Check it, or give its IP address.")
    if isinstance(error, TimeoutError):
        return DeviceError(place, "there is no answer", "Check the address, cable and firewall.")
    number = getattr(error, "errno", None)
    # On Windows, pyserial gives the cause only as text.
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        from serial.tools.list_ports import comports

        ports = ", ".join(sorted(port.device for port in comports())) or "none"
        return DeviceError(place, "there is no such port", f"This machine's serial ports: {ports}.")
    return DeviceError(place, *_REASONS.get(number or 0, (str(error).rstrip("."),)))
