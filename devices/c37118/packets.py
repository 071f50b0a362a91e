"""The payloads in a pcap or pcapng file, with TCP's segments and IP's fragments in order."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Any, BinaryIO

import dpkt

PCAP_MARKS = {bytes.fromhex(m) for m in ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1")}
PCAPNG_MARK = bytes.fromhex("0a0d0d0a")
MOST_HELD = 256
"""So many segments wait for a missing one, and so many packets for their fragments."""

LARGEST_BLOCK = 16_000_000
"""A block of a capture that claims more bytes than this is taken to be damaged."""

_LINK_HEADERS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
"""Bytes before the IP packet: loopback, raw IP, and Linux's two cooked forms."""
_ETHERNET = 1


@dataclass(frozen=True)
class Flow:
    """One direction of a connection. ``host`` and ``port`` are those of the sender."""

    transport: str
    host: str
    port: int
    receiver: tuple[bytes, int]


@dataclass
class _TcpStream:
    """One direction of a TCP connection. Places count bytes from the first that was seen."""

    origin: int
    place: int = 0
    held: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, sequence: int, data: bytes) -> None:
        # Sequence numbers wrap at 32 bits, so take the nearest place that this one can mean.
        ahead = (sequence - self.origin - self.place + 2**31) % 2**32 - 2**31
        heapq.heappush(self.held, (self.place + ahead, data))

    def ready(self, patience: int = MOST_HELD) -> Iterator[bytes]:
        """Yield the next bytes in order. Skip a gap once over ``patience`` segments wait."""
        while self.held and (self.held[0][0] <= self.place or len(self.held) > patience):
            start, data = heapq.heappop(self.held)
            if start + len(data) > self.place:
                yield data[max(self.place - start, 0) :]
                self.place = start + len(data)


class _BoundedFile:
    """Refuses huge reads, as dpkt asks for as many bytes as a damaged length says."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.seek = file, file.seek

    def read(self, size: int) -> bytes:
        if not 0 <= size <= LARGEST_BLOCK:
            raise ValueError("the length of a block is damaged")
        return self._file.read(size)


class Payloads:
    """Iterates over (flow, bytes). ``cut_short`` tells afterwards whether the file was damaged."""

    def __init__(self, file: BinaryIO) -> None:
        self._reader = dpkt.pcap.UniversalReader(_BoundedFile(file))
        self._link = self._reader.datalink()
        if self._link != _ETHERNET and self._link not in _LINK_HEADERS:
            raise ValueError(f"its link type, {self._link}, is not Ethernet, loopback or raw IP")
        self._streams: dict[Flow, _TcpStream] = {}
        self._fragments: dict[object, dict[int, tuple[bytes, bool]]] = {}
        self.cut_short = False

    def __iter__(self) -> Iterator[tuple[Flow, bytes]]:
        for packet in self._packets():
            segment = self._segment(packet)
            if not isinstance(segment, dpkt.tcp.TCP | dpkt.udp.UDP):
                continue
            transport = "tcp" if isinstance(segment, dpkt.tcp.TCP) else "udp"
            host = str(ip_address(packet.src))
            flow = Flow(transport, host, segment.sport, (packet.dst, segment.dport))
            pieces = self._in_order(flow, segment) if transport == "tcp" else [segment.data]
            yield from ((flow, bytes(piece)) for piece in pieces)
        for flow, stream in self._streams.items():
            yield from ((flow, piece) for piece in stream.ready(patience=0))

    def _packets(self) -> Iterator[Any]:
        try:
            for _, data in self._reader:
                if isinstance(packet := self._unwrapped(data), dpkt.ip.IP | dpkt.ip6.IP6):
                    yield packet
        except (dpkt.Error, ValueError):
            self.cut_short = True

    def _unwrapped(self, data: bytes) -> Any:
        try:
            if self._link == _ETHERNET:
                return dpkt.ethernet.Ethernet(data).data
            data = data[_LINK_HEADERS[self._link] :]
            return (dpkt.ip6.IP6 if data[0] >> 4 == 6 else dpkt.ip.IP)(data)
        except Exception:  # dpkt parses all that it knows, and raises many kinds on damage.
            return None

    def _segment(self, packet: Any) -> Any:
        """Return a packet's payload; for a fragment, the UDP datagram that it completes, if any."""
        if not (isinstance(packet, dpkt.ip.IP) and (packet.mf or packet.offset)):
            return packet.data
        key = packet.src, packet.dst, packet.id
        pieces = self._fragments.setdefault(key, {})
        pieces[8 * packet.offset] = bytes(packet.data), bool(packet.mf)
        if len(self._fragments) > MOST_HELD:
            del self._fragments[next(iter(self._fragments))]
        whole, more = b"", True
        while more and pieces.get(len(whole), (b"",))[0]:
            piece, more = pieces[len(whole)]
            whole += piece
        if more or packet.p != dpkt.ip.IP_PROTO_UDP or len(whole) < 8:
            return None
        self._fragments.pop(key, None)
        return dpkt.udp.UDP(whole)

    def _in_order(self, flow: Flow, segment: Any) -> Iterator[bytes]:
        opens = bool(segment.flags & dpkt.tcp.TH_SYN)
        if opens and flow in self._streams:
            yield from self._streams.pop(flow).ready(patience=0)
        if opens or segment.data:
            stream = self._streams.setdefault(flow, _TcpStream(segment.seq + opens))
            stream.add(segment.seq + opens, bytes(segment.data))
            yield from stream.ready()
