"""Answering masters, for any number of units."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, MutableSequence, Sequence
from functools import partial
from typing import Self

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from devices.modbus.framing import ECHO, EXCEPTION, PORT, Framing, Message
from devices.modbus.points import ExceptionCode, Point, Refused
from devices.wire import Address, Counts
from devices.wire.closing import Closing
from devices.wire.line import Receiver
from devices.wire.listeners import listen
from devices.wire.peers import Peer

_READS: dict[int, tuple[str, Callable[..., ModbusPDU]]] = {
    1: ("coil", bit_message.ReadCoilsResponse),
    2: ("discrete", bit_message.ReadDiscreteInputsResponse),
    3: ("holding", register_message.ReadHoldingRegistersResponse),
    4: ("input", register_message.ReadInputRegistersResponse),
}
_WRITES = {5: "coil", 6: "holding", 15: "coil", 16: "holding"}

Writer = Callable[[dict[int, float]], object]
"""Is given the new values by the index of their points. It may raise `Refused`."""


class Outstation(Closing):
    """Answers Modbus masters for any number of units.

    It takes its port at once, and answers from `start` or within a ``with`` statement.

    Args:
        url: Where to listen: ``tcp://HOST:PORT``, or a serial port for Modbus RTU.
        points: The points of all its units.
        on_write: Is called on the outstation's thread with the values of a write, by the places of
            their points, and may raise `Refused`. If None, all writes are refused.

    Attributes:
        values: The value of each point, which may be replaced at any time. A request for a point
            whose value is NaN is answered with a device failure.
        address: Where it listens, with the port that it got if it asked for port 0.
        counts: How many frames were sent and received, and what trouble there was.

    Raises:
        DeviceError: The port cannot be opened.
        ValueError: The URL is no address.
    """

    def __init__(
        self, url: str | Address, points: Sequence[Point], on_write: Writer | None = None
    ) -> None:
        self.counts = Counts()
        self.values: MutableSequence[float] = [math.nan] * len(points)
        self._points, self._on_write = points, on_write
        self._units = {point.unit for point in points}
        self._index = {
            (point.unit, point.table, point.address + word): index
            for index, point in enumerate(points)
            for word in range(point.size)
        }
        address = Address.parse(url).or_port(PORT, PORT)
        self._listener = listen(address, self.counts, self._greet, lambda _: None)
        self.address = self._listener.address

    def __enter__(self) -> Self:
        self.start()
        return self

    def start(self) -> None:
        """Begin to answer masters, on a thread of its own.

        Raises:
            DeviceError: Another program has begun to listen on the port.
        """
        self._listener.start()

    def close(self) -> None:
        """Close the port, and all connections."""
        self._listener.close()

    def _greet(self, peer: Peer) -> Receiver:
        return partial(self._receive, peer, Framing(self.address, self.counts, is_server=True))

    def _receive(self, peer: Peer, framing: Framing, data: bytes) -> None:
        for request in framing.feed(data):
            # On a shared line, the request is for somebody else.
            if framing.is_rtu and request.unit not in self._units:
                continue
            try:
                pdu = self._answer(request, framing)
            except Refused as refusal:
                self.counts.refused += 1
                pdu = bytes([request.pdu[0] | EXCEPTION, refusal.code])
            peer.send(framing.encode(Message(request.unit, pdu, request.transaction)))

    def _answer(self, message: Message, framing: Framing) -> bytes:
        function = message.pdu[0]
        if message.unit not in self._units:
            raise Refused(ExceptionCode.THE_UNIT_DOES_NOT_ANSWER)
        if message.pdu.startswith(ECHO):
            return message.pdu
        if function not in _READS and not (function in _WRITES and self._on_write):
            raise Refused(ExceptionCode.ILLEGAL_FUNCTION)
        try:
            request = framing.pdus.decode(message.pdu)
            # Encoding checks the counts, and only a well-formed request comes out as it went in.
            encoded = framing.pdus.encode(request)
        except (ModbusException, ValueError, struct.error):
            raise Refused(ExceptionCode.ILLEGAL_VALUE) from None
        same = slice(-1) if function == 15 else slice(None)  # Spare bits may be anything.
        if encoded[same] != message.pdu[1:][same]:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        if function in _WRITES:
            table = _WRITES[function]
            words = request.bits if table == "coil" else request.registers
            self._write(message.unit, table, request.address, words)
            return message.pdu[:5]
        table, reply = _READS[function]
        words = self._read(message.unit, table, request.address, request.count)
        content = {"bits" if function <= 2 else "registers": words}
        return bytes([function]) + framing.pdus.encode(reply(**content))

    def _covered(self, unit: int, table: str, address: int, count: int) -> dict[int, float]:
        """Return the present value of each point that a request touches."""
        values = self.values
        found = [self._index.get((unit, table, address + i)) for i in range(count)]
        if None in found:
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        present = {index: values[index] for index in found if index is not None}
        if any(map(math.isnan, present.values())):
            raise Refused(ExceptionCode.DEVICE_FAILURE)
        return present

    def _read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        present = self._covered(unit, table, address, count)
        words = [word for i, value in present.items() for word in self._points[i].encode(value)]
        skipped = address - self._points[next(iter(present))].address
        return words[skipped : skipped + count]

    def _write(self, unit: int, table: str, address: int, words: Sequence[int]) -> None:
        written = {}
        for index in self._covered(unit, table, address, len(words)):
            point = self._points[index]
            start = point.address - address
            if start < 0 or start + point.size > len(words):
                raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
            written[index] = point.decode(words[start : start + point.size])
        assert self._on_write
        self._on_write(written)
        for index, value in written.items():
            self.values[index] = value
