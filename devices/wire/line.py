"""A connection that reconnects by itself, and whose reads and writes run on their own threads."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from devices.wire.address import Address
from devices.wire.channels import Channel, connect
from devices.wire.counts import Counts

RETRY_SECONDS = 0.2
"""A lost device is looked for this often."""
MOST_QUEUED = 64
"""So many frames may wait to be sent. Further ones are dropped."""

Receiver = Callable[[bytes], object]
"""Is called with the bytes that arrive, and with no bytes now and then during a silence."""


class Line:
    """Opens at once, or raises `DeviceError`. ``greet`` gives each new connection its receiver.

    A receiver may raise `OSError` to have the connection made anew.
    """

    def __init__(self, address: Address, counts: Counts, greet: Callable[[], Receiver]) -> None:
        self._address, self._counts, self._greet = address, counts, greet
        self.channel: Channel | None = connect(address)
        self._outbox: queue.Queue[bytes | None] = queue.Queue()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer = threading.Thread(target=self._write, daemon=True)

    def start(self) -> None:
        self._reader.start()
        self._writer.start()

    def send(self, data: bytes) -> None:
        if self._outbox.qsize() < MOST_QUEUED:
            self._outbox.put(data)
        else:
            self._counts.dropped += 1

    def close(self) -> None:
        self._outbox.put(None)
        if self._writer.is_alive():
            self._writer.join(0.5)
        self._closing.set()
        if self._reader.is_alive():
            self._reader.join(1)
        self._hang_up()

    def _read(self) -> None:
        while not self._closing.is_set():
            if channel := self.channel:
                self._counts.connections += 1
                try:
                    receive = self._greet()
                    while not self._closing.is_set():
                        receive(channel.read())
                except OSError:
                    self._counts.disconnections += 1
                self._hang_up()
            if not self._closing.wait(RETRY_SECONDS):
                with suppress(OSError):
                    self.channel = connect(self._address)
        self._hang_up()

    def _write(self) -> None:
        while (data := self._outbox.get()) is not None:
            try:
                if not (channel := self.channel):
                    raise ConnectionError
                channel.write(data)
                self._counts.sent += 1
            # pyserial raises TypeError if its port is closed in the middle of a write.
            except (OSError, TypeError):
                self._counts.dropped += 1

    def _hang_up(self) -> None:
        channel, self.channel = self.channel, None
        if channel:
            with suppress(OSError):
                channel.close()
