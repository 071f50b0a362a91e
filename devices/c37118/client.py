"""Receiving a PMU's or a concentrator's stream."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import partial

from devices.c37118.configuration import Configuration
from devices.c37118.decoder import Data, Decoder
from devices.c37118.frames import TCP_PORT, UDP_PORT, Command, Frame, Kind
from devices.c37118.reader import FrameReader
from devices.wire import Address, Counts, DeviceError
from devices.wire.channels import SocketChannel
from devices.wire.closing import Closing
from devices.wire.line import Line, Receiver

ANSWER_SECONDS = 5.0
"""How long a working device may take to send its configuration, or its first data."""
ASK_AGAIN_SECONDS = 0.5
"""A configuration that has not come is asked for again after so many seconds."""
GIVE_UP_SECONDS = 3.0
"""After a silence of so many seconds, or frame periods if those are longer, it connects anew."""


class Client(Closing):
    """Receives one stream, through reconnections and changes of its configuration.

    It connects at once. Use it in a ``with`` statement, or `close` it.

    Args:
        url: Its address, such as ``tcp://HOST:PORT``, ``udp://HOST:PORT`` or a serial port.
        on_data: Is called with each data frame, on the client's own thread.
        idcode: The stream's IDCODE. If None, stream 1 is asked for and any other is followed.

    Attributes:
        address: The device's address, with its port.
        idcode: The IDCODE of the stream that it follows.
        configuration: The stream's latest configuration, or None until one has come.
        header: The text of the device's header frame, or None until one has come.
        counts: How many frames were sent and received, and what trouble there was.

    Raises:
        DeviceError: The port cannot be opened.
        ValueError: The URL is no address.
    """

    def __init__(
        self, url: str | Address, on_data: Callable[[Data], object], idcode: int | None = None
    ) -> None:
        self.address = Address.parse(url).or_port(TCP_PORT, UDP_PORT)
        self.counts, self.idcode = Counts(), idcode or 1
        self.configuration: Configuration | None = None
        self.header: str | None = None
        self._on_data, self._may_follow = on_data, idcode is None
        self._decoder, self._lock = Decoder(self.counts), threading.Lock()
        self._configured, self._streaming = threading.Event(), threading.Event()
        self._strangers: set[int] = set()
        """The IDCODEs of other streams that have come."""
        self._heard, self._asked, self._bytes = 0.0, 0.0, 0
        self._has_layout = False
        self._lines = [Line(self.address, self.counts, self._greet)]
        try:
            self._open_data_port()
        except DeviceError:
            self._lines[0].close()
            raise
        for line in self._lines:
            line.start()

    def wait_for_configuration(self, timeout: float) -> Configuration:
        """Wait until the stream's configuration has come.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            The latest configuration.

        Raises:
            DeviceError: None came in time. The message says what to check.
        """
        if not self._configured.wait(timeout) or self.configuration is None:
            raise DeviceError(self.address, *self._diagnosis(timeout))
        return self.configuration

    def wait_for_data(self, timeout: float) -> None:
        """Wait until the first data frame has come.

        Args:
            timeout: The longest wait, in seconds.

        Raises:
            DeviceError: None came in time. The message says what to check.
        """
        if not self._streaming.wait(timeout):
            fix = "If it sends them over UDP, name the port, as in tcp://HOST:4712?data=4713."
            if self.counts.unreadable or self.counts.corrupt:
                fix = "What it sends is damaged, or does not fit that configuration."
            raise DeviceError(self.address, "it sends its configuration, but no data", fix)

    def ask(self, command: int, extension: bytes = b"") -> None:
        """Send a command frame without waiting. A ``udp-push`` device is sent nothing.

        Args:
            command: A `Command`, or another code.
            extension: The user data of an extended command.
        """
        if self.address.kind != "udp-push":
            frame = Frame.command(time.time_ns(), self.idcode, command, extension)
            self._lines[0].send(frame.encode())

    def close(self) -> None:
        """Ask the device to stop sending, and close the connection."""
        self._on_data = lambda _: None
        self._asked = float("inf")
        self.ask(Command.STOP)
        for line in self._lines:
            line.close()

    def _open_data_port(self) -> None:
        port, channel = self.address.options.get("data"), self._lines[0].channel
        if port and isinstance(channel, SocketChannel):
            address = Address("udp-push", channel.socket.getsockname()[0], int(port))
            reader = FrameReader(self.counts)
            self._lines.append(Line(address, Counts(), lambda: partial(self._take, reader)))

    def _greet(self) -> Receiver:
        """Begin a new connection by stopping the data and asking for the configuration."""
        with self._lock:
            self._decoder, self._has_layout = Decoder(self.counts), False
        self._heard = self._asked = time.monotonic()
        self.ask(Command.STOP)
        self.ask(Command.CFG2)
        return partial(self._receive, FrameReader(self.counts))

    def _receive(self, reader: FrameReader, data: bytes) -> None:
        """Take some bytes. After a silence, ask for the configuration or connect anew."""
        self._take(reader, data)
        now, rate = time.monotonic(), self.configuration.rate if self.configuration else 0
        period = 1 / rate if rate else 0
        silent = now - self._heard
        if self._streaming.is_set() and silent > GIVE_UP_SECONDS * max(period, 1):
            self.counts.timeouts += 1
            raise TimeoutError
        wanted = self.idcode in self._decoder.wanted or not self._has_layout
        if now - self._asked > ASK_AGAIN_SECONDS and (
            wanted or silent > ASK_AGAIN_SECONDS + 2 * period
        ):
            self._asked, self._has_layout = now, False
            self.ask(Command.CFG2)

    def _take(self, reader: FrameReader, data: bytes) -> None:
        self._bytes += len(data)
        with self._lock:
            for frame in reader.feed(data):
                if frame.kind != Kind.COMMAND and self._is_ours(frame):
                    self._handle(frame)

    def _is_ours(self, frame: Frame) -> bool:
        if self._may_follow:
            self.idcode, self._may_follow = frame.idcode, False
        if frame.idcode != self.idcode and len(self._strangers) < 10:
            self._strangers.add(frame.idcode)
        return frame.idcode == self.idcode

    def _handle(self, frame: Frame) -> None:
        found = self._decoder.read(frame)
        if frame.kind == Kind.HEADER:
            self.header = frame.body.decode(errors="replace").strip("\0 \r\n")
        elif isinstance(found, Configuration):
            self.configuration = found
            self._configured.set()
            if not self._has_layout:
                self._has_layout = True
                self.ask(Command.START)
        elif found:
            self._heard = time.monotonic()
            self._on_data(found)
            self._streaming.set()

    def _diagnosis(self, timeout: float) -> tuple[str, str]:
        """Return the likely cause of a missing configuration, and what to check."""
        wiring = "the baud rate, the parity, and that TX goes to RX"
        is_serial = self.address.kind == "serial"
        if self._strangers:
            others = ", ".join(map(str, sorted(self._strangers)))
            return f"it sends stream {others}, not {self.idcode}", "Give that IDCODE as its id."
        if self.counts.unreadable:
            fix = "Let it answer commands, or repeat CFG-2."
            return "it sends frames, but no usable CFG-2", fix
        if self._bytes and not self.counts.received:
            fix = f"Check {wiring if is_serial else 'the port'}, and the device's protocol."
            return f"{self._bytes} bytes came, but no C37.118 frame", fix
        if self.address.kind == "udp-push":
            return f"nothing came in {timeout:g} s", "Check where it sends to, and the firewall."
        other = wiring if is_serial else "that it accepts this client, and does not speak Modbus"
        return (
            f"no answer in {timeout:g} s",
            f"Check its IDCODE, as a device ignores any other than its own (we asked for id "
            f"{self.idcode}); then {other}.",
        )
