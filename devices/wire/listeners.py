"""The answering side of a connection. It takes its port at once, and answers when started."""

from __future__ import annotations

import selectors
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

from devices.wire.address import Address
from devices.wire.channels import MOST_BYTES, bound
from devices.wire.counts import Counts
from devices.wire.errors import explained
from devices.wire.line import Line, Receiver
from devices.wire.peers import DatagramPeer, Peer, StreamPeer

MOST_CLIENTS = 64
"""The most clients of one port, so that a flood cannot use up the process's sockets."""
IDLE_SECONDS = 0.1
"""How often an idle listener sends what is left over, and looks whether it is to close."""
FORGOTTEN_SECONDS = 60
"""A UDP client that was sent nothing for so long may give way to a new one."""

Greeter = Callable[[Peer], Receiver]


class Listener(Protocol):
    address: Address
    """With the port that it got, if it asked for port 0."""

    def start(self) -> None: ...

    def close(self) -> None: ...


def listen(
    address: Address, counts: Counts, greet: Greeter, part: Callable[[Peer], object]
) -> Listener:
    """``greet`` gives each new client its receiver, and ``part`` is told when one has gone."""
    if address.kind == "serial":
        return _OnSerial(address, counts, greet)
    try:
        return (_OnTcp if address.kind == "tcp" else _OnUdp)(address, counts, greet, part)
    except (OSError, ValueError) as error:
        raise explained(address, error) from None


class _OnSerial(Line):
    def __init__(self, address: Address, counts: Counts, greet: Greeter) -> None:
        super().__init__(address, counts, lambda: greet(self))
        self.address = address


class _OnSocket(ABC):
    def __init__(
        self, address: Address, counts: Counts, greet: Greeter, part: Callable[[Peer], object]
    ) -> None:
        self._socket = bound(address)
        self._socket.setblocking(False)
        self.address = replace(address, port=self._socket.getsockname()[1])
        self._counts, self._greet, self._part = counts, greet, part
        self._selector = selectors.DefaultSelector()
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def start(self) -> None:
        self._selector.register(self._socket, selectors.EVENT_READ)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        if self._thread.is_alive():
            self._thread.join(1)
        for key in list((self._selector.get_map() or {}).values()):
            if key.data:
                key.data[0].socket.close()
        self._selector.close()
        self._socket.close()

    def _serve(self) -> None:
        while not self._closing:
            self._attend([key.data for key, _ in self._selector.select(IDLE_SECONDS)])

    @abstractmethod
    def _attend(self, ready: list[Any]) -> None: ...


class _OnTcp(_OnSocket):
    def start(self) -> None:
        try:
            self._socket.listen()
        except OSError as error:
            raise explained(self.address, error) from None
        super().start()

    def _attend(self, ready: list[Any]) -> None:
        for client in ready:
            if client:
                self._read(*client)
            else:
                with suppress(OSError):
                    self._accept()
        for key in self._selector.get_map().values():
            if key.data:
                key.data[0].flush()

    def _accept(self) -> None:
        connection, place = self._socket.accept()
        if len(self._selector.get_map()) > MOST_CLIENTS:
            self._counts.refused += 1
            connection.close()
            return
        self._counts.connections += 1
        peer = StreamPeer(connection, place[0], self._counts)
        self._selector.register(connection, selectors.EVENT_READ, (peer, self._greet(peer)))

    def _read(self, peer: StreamPeer, receive: Receiver) -> None:
        with suppress(OSError):
            if data := peer.socket.recv(4096):
                receive(data)
                return
        self._counts.disconnections += 1
        self._part(peer)
        self._selector.unregister(peer.socket)
        peer.socket.close()


class _OnUdp(_OnSocket):
    def start(self) -> None:
        self._clients: dict[Any, tuple[DatagramPeer, Receiver]] = {}
        super().start()

    def _attend(self, ready: list[Any]) -> None:
        if not ready:
            return
        with suppress(OSError):
            data, place = self._socket.recvfrom(MOST_BYTES)
            if place not in self._clients:
                self._welcome(place)
            self._clients[place][1](data)

    def _welcome(self, place: Any) -> None:
        if len(self._clients) >= MOST_CLIENTS:
            self._make_room()
        self._counts.connections += 1
        peer = DatagramPeer(self._socket, place, self._counts)
        self._clients[place] = peer, self._greet(peer)

    def _make_room(self) -> None:
        """Drop a client that is not being served, as UDP does not say when one has gone.

        If all are being served, drop the newest, so that a flood cannot end older streams.
        """
        since = time.monotonic() - FORGOTTEN_SECONDS
        idle = (place for place, (peer, _) in self._clients.items() if peer.last_sent < since)
        self._part(self._clients.pop(next(idle, next(reversed(self._clients))))[0])


def pusher(host: str, port: int, counts: Counts) -> tuple[socket.socket, Peer]:
    """Return a peer that has not asked for anything, and the socket to close afterwards."""
    found = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM), key=lambda f: f[0])
    own = socket.socket(found[0], socket.SOCK_DGRAM)
    own.setblocking(False)
    return own, DatagramPeer(own, found[4], counts)
