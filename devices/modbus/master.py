"""Asking an outstation, without ever taking a late reply for the answer to a later request."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Self

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from devices.modbus.framing import PORT, Framing, Message
from devices.modbus.points import MOST_REGISTERS, Point, Refused, plan_reads
from devices.wire import Address, Counts
from devices.wire.channels import Channel, connect

_READS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_ECHO = b"\x08\x00\x00"
_EXCEPTION = 0x80
MOST_TIMEOUTS = 3
"""After so many in a row it connects anew, as a pulled cable closes nothing."""


class Master:
    """Connects at once or raises `DeviceError`, and reconnects by itself afterwards.

    A request raises `Refused`, `TimeoutError` or another `OSError`. ``echo`` is for an RS-485
    adapter that hears itself.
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self, points: Sequence[Point], most_registers: int = MOST_REGISTERS) -> list[float]:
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
        if point.table == "coil":
            request = bit_message.WriteSingleCoilRequest(address=point.address, bits=[bool(value)])
            self._ask(point.unit, request)
        elif point.table == "holding":
            self.write_registers(point.unit, point.address, point.encode(value))
        else:
            raise ValueError(f"the {point.table} table cannot be written")

    def write_registers(self, unit: int, address: int, words: Sequence[int]) -> None:
        request = register_message.WriteMultipleRegistersRequest(address=address, registers=words)
        self._ask(unit, request)

    def close(self) -> None:
        channel, self._channel = self._channel, None
        if channel:
            with suppress(OSError):
                channel.close()

    def _ask(self, unit: int, request: ModbusPDU, data_size: int | None = None) -> ModbusPDU:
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
        if reply[0] & _EXCEPTION:
            self.counts.refused += 1
            raise Refused(reply[1])
        try:
            return self._framing.pdus.decode(reply)
        except ModbusException as error:
            raise OSError(str(error)) from None

    def _settle(self, unit: int) -> None:
        """RTU replies carry no number, so have the unit echo one: all that it owes comes first.

        A unit that ignores the request has at least had one more timeout to finish in.
        """
        probe = _ECHO + next(self._numbers).to_bytes(2)
        with suppress(TimeoutError):
            self._exchange(unit, probe, lambda reply: reply == probe)
        self._owing.discard(unit)

    def _exchange(self, unit: int, pdu: bytes, fits: Callable[[bytes], bool]) -> bytes:
        if self._channel is None:
            self._channel = connect(self.address)
            self.counts.connections += 1
        self.counts.late += len(self._framing.feed(self._channel.read(wait=False)))
        if self._framing.is_rtu:
            self._framing.finish()
            time.sleep(max(38.5 / self.address.baud, 0.00175))  # The silence that parts frames.
        request = Message(unit, pdu, 0 if self._framing.is_rtu else next(self._numbers))
        frame = self._framing.encode(request)
        self._channel.write(frame)
        self.counts.sent += 1
        for reply in self._replies(self._channel, frame):
            refusal = len(reply.pdu) == 2 and reply.pdu[0] == pdu[0] | _EXCEPTION
            ours = reply.transaction == request.transaction and (
                reply.unit == unit or not self._framing.is_rtu
            )
            if ours and (refusal or fits(reply.pdu)):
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
