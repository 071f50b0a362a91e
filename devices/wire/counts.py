"""What has happened on a connection."""

from __future__ import annotations

from dataclasses import astuple, dataclass


@dataclass
class Counts:
    """The frames and the troubles of a connection, as the summary's ``hardware`` lists them."""

    received: int = 0
    """Good frames."""
    sent: int = 0
    split: int = 0
    """Good frames that came in pieces."""
    joined: int = 0
    """Good frames that came in one piece with the one before."""
    corrupt: int = 0
    truncated: int = 0
    unreadable: int = 0
    """Frames with a good checksum that fit no known layout."""
    reconfigurations: int = 0
    timeouts: int = 0
    late: int = 0
    """Replies or frames that came when they were no longer waited for."""
    refused: int = 0
    """Requests or clients that were turned down, by either side."""
    dropped: int = 0
    """Frames that were not sent, as the other side was not taking them."""
    connections: int = 0
    disconnections: int = 0

    def __add__(self, other: Counts) -> Counts:
        return Counts(*map(sum, zip(astuple(self), astuple(other), strict=True)))
