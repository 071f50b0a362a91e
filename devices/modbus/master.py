"""Asking an outstation, without ever taking a late reply for the answer to a later request."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import cycle

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from devices.modbus.framing import ECHO, EXCEPTION, PORT, Framing, Message
from devices.modbus.points import MOST_REGISTERS, Point, Refused, plan_reads
from devices.wire import Address, Counts
from devices.wire.channels import Channel, connect
from devices.wire.closing import Closing

_READS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
MOST_TIMEOUTS = 3
"""After so many timeouts in a row the master connects anew, as a pulled cable closes nothing."""


class Master(Closing):
    """Reads and writes the points of Modbus units, one request at a time.

    It connects at once, and again by itself after a failure. Use it in a ``with`` statement, or
    `close` it.

    Args:
        url: ``tcp://HOST:PORT``, or a serial port, on which it speaks Modbus RTU.
        timeout: How long to wait for each reply, in seconds.
        echo: Whether the RS-485 adapter hears what it sends.

    Attributes:
        address: The device's address, with its port.
        counts: How many frames were sent and received, and what trouble there was.

    Raises:
        DeviceError: The port cannot be opened.
        ValueError: The URL is no address.
    """

    def __init__(self, url: str | Address, timeout: float = 1.0, echo: bool = False) -> None:
        self.address, self.counts = Address.parse(url).or_port(PORT, PORT), Counts(connections=1)
        self._timeout, self._echo = timeout, echo
        self._framing = Framing(self.address, self.counts, is_server=False)
        self._channel: Channel | None = connect(self.address)
        self._numbers = cycle(range(1, 0x10000))
        self._owing: set[int] = set()
        """The units on a serial line that may yet answer an old request."""
        self._timeouts = 0

    def read(self, points: Sequence[Point], most_registers: int = MOST_REGISTERS) -> list[float]:
        """Read some points, with as few requests as it can.

        Args:
            points: The points, of any units and tables.
            most_registers: The most registers to ask for in one request.

        Returns:
            The value of each point.

        Raises:
            Refused: The unit answers with an exception code.
            OSError: It does not answer in time (`TimeoutError`), or the connection fails.
        """
        values = {}
        for block in plan_reads(points, most_registers):
            first, is_bits = block.first, block.first.is_bit
            size = (block.count + 7) // 8 if is_bits else 2 * block.count
            request = _READS[first.table](address=first.address, count=block.count)
            reply = self._ask(first.unit, request, size)
            words = reply.bits if is_bits else reply.registers
            for point in block.points:
                start = point.address - first.address
                values[point] = point.decode(words[start : start + point.size])
        return [values[point] for point in points]

    def write(self, point: Point, value: float) -> None:
        """Write a coil, or a value in holding registers.

        Args:
            point: Where to write.
            value: The value. Any but 0 sets a coil.

        Raises:
            ValueError: The point is in a table that cannot be written.
            Refused: The unit answers with an exception code.
            OSError: It does not answer in time (`TimeoutError`), or the connection fails.
        """
        if point.table == "coil":
            request = bit_message.WriteSingleCoilRequest(address=point.address, bits=[bool(value)])
            self._ask(point.unit, request)
        elif point.table == "holding":
            self.write_registers(point.unit, point.address, point.encode(value))
        else:
            raise ValueError(f"the {point.table} table cannot be written")

    def write_registers(self, unit: int, address: int, words: Sequence[int]) -> None:
        """Write consecutive holding registers in one request.

        Args:
            unit: The Modbus unit.
            address: The first register's address, counted from 0.
            words: The 16-bit value of each register.

        Raises:
            Refused: The unit answers with an exception code.
            OSError: It does not answer in time (`TimeoutError`), or the connection fails.
        """
        request = register_message.WriteMultipleRegistersRequest(address=address, registers=words)
        self._ask(unit, request)

    def close(self) -> None:
        """Close the connection. A later request would open it again."""
        channel, self._channel = self._channel, None
        if channel:
            with suppress(OSError):
                channel.close()

    def _ask(self, unit: int, request: ModbusPDU, data_size: int | None = None) -> ModbusPDU:
        """Send a request, and return its reply. A read's reply must have ``data_size`` bytes."""
        pdu = bytes([request.function_code]) + self._framing.pdus.encode(request)

        def fits(reply: bytes) -> bool:
            if data_size is None:
                return reply == pdu[:5]
            return reply[:2] == bytes([pdu[0], data_size]) and len(reply) == 2 + data_size

        try:
            if unit in self._owing:
                self._settle(unit)
            reply = self._exchange(unit, pdu, fits)
        except TimeoutError:
            self.counts.timeouts += 1
            self._timeouts += 1
            if self._framing.is_rtu:
                self._owing.add(unit)
            if self._timeouts % MOST_TIMEOUTS == 0:
                self._hang_up()
            raise
        except OSError:
            self._hang_up()
            raise
        self._timeouts = 0
        if reply[0] & EXCEPTION:
            self.counts.refused += 1
            raise Refused(reply[1])
        try:
            return self._framing.pdus.decode(reply)
        except ModbusException as error:
            raise OSError(str(error)) from None

    def _settle(self, unit: int) -> None:
        """Wait out the replies that a unit still owes, by having it echo a number after them.

        On a serial line replies carry no number, so a late one could pass for the next. A unit that
        ignores the request has at least had one more timeout to finish in.
        """
        probe = ECHO + next(self._numbers).to_bytes(2)
        with suppress(TimeoutError):
            self._exchange(unit, probe, lambda reply: reply == probe)
        self._owing.discard(unit)

    def _exchange(self, unit: int, pdu: bytes, fits: Callable[[bytes], bool]) -> bytes:
        """Send a request, and return the first reply that ``fits`` it or refuses it."""
        if self._channel is None:
            self._channel = connect(self.address)
            self.counts.connections += 1
        self.counts.late += len(self._framing.feed(self._channel.read(wait=False)))
        if self._framing.is_rtu:
            self._framing.finish()
            # Frames are parted by a silence of 3.5 characters of 11 bits, and at least 1.75 ms.
            time.sleep(max(38.5 / self.address.baud, 0.00175))
        request = Message(unit, pdu, 0 if self._framing.is_rtu else next(self._numbers))
        frame = self._framing.encode(request)
        self._channel.write(frame)
        self.counts.sent += 1
        for reply in self._replies(self._channel, frame):
            refusal = len(reply.pdu) == 2 and reply.pdu[0] == pdu[0] | EXCEPTION
            by_unit = reply.unit == unit or not self._framing.is_rtu
            is_ours = by_unit and reply.transaction == request.transaction
            if is_ours and (refusal or fits(reply.pdu)):
                return reply.pdu
            self.counts.late += 1
        self._framing.finish()
        raise TimeoutError(f"unit {unit} did not answer in {self._timeout:g} s")

    def _replies(self, channel: Channel, sent: bytes) -> Iterator[Message]:
        deadline, heard, echo_due = time.monotonic() + self._timeout, b"", self._echo
        while time.monotonic() < deadline:
            heard += channel.read()
            if echo_due and sent in heard:
                heard, echo_due = heard.replace(sent, b"", 1), False
            if not echo_due:
                yield from self._framing.feed(heard)
                heard = b""

    def _hang_up(self) -> None:
        self.counts.disconnections += self._channel is not None
        self._framing.finish()
        self.close()
