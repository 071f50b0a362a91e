"""Too many clients at the ports of a run that the test starts on loopback."""

import socket
from contextlib import ExitStack, suppress

import pytest

from devices.c37118 import Client, Command, Frame, Server
from devices.modbus import Master, Point
from devices.wire import Address
from devices.wire.listeners import MOST_CLIENTS
from tests.devices.test_c37118_codec import NOON, readings
from tests.devices.test_c37118_transports import SMALL
from tests.engine.hardware.test_served import ANY_PORT, register, running
from tests.wires import until

FLOOD = MOST_CLIENTS + 40


def is_closed(connection):
    with suppress(BlockingIOError):
        return not connection.recv(1)
    return False


def test_a_flood_is_refused_while_the_run_and_its_clients_go_on():
    devices = {"pmus": [{"buses": [1], "rate": 10}], "rtus": [{"buses": [1], "period": 0.1}]}
    serve, frames = {"c37118": ANY_PORT, "modbus": ANY_PORT}, []
    with running(**devices, serve=serve) as live, ExitStack() as stack:
        (stream,), (modbus,) = live.urls["c37118"], live.urls["modbus"]
        unit, address = register(live, "voltage", 1)
        voltage = Point("input", address, "float32", unit=unit)
        stack.enter_context(Client(stream, frames.append))
        master = stack.enter_context(Master(modbus, 10))
        until(lambda: frames and master.read([voltage]))
        for url in (stream, modbus):
            place = "127.0.0.1", Address.parse(url).port
            flood = [stack.enter_context(socket.create_connection(place)) for _ in range(FLOOD)]
            for connection in flood:
                connection.setblocking(False)
            until(lambda: sum(map(is_closed, flood)) == FLOOD - MOST_CLIENTS + 1)  # noqa: B023
        before = len(frames)
        live.let_pass(0.3)
        until(lambda: len(frames) > before)
        assert master.read([voltage]) == pytest.approx([1.06 * 135_000], rel=0.02)
    for counts in live.run.summary["hardware"].values():
        assert (counts["connections"], counts["refused"]) == (MOST_CLIENTS, 41)


@pytest.mark.parametrize("code", [Command.STOP, Command.START])
def test_a_flood_of_datagrams_does_not_end_an_older_stream(code):
    with Server("udp://127.0.0.1:0", SMALL) as server, ExitStack() as stack:

        def ask(code):
            client, heard = socket.socket(type=socket.SOCK_DGRAM), server.counts.received
            stack.enter_context(client).connect(("127.0.0.1", server.address.port))
            client.send(Frame.command(NOON, SMALL.idcode, code).encode())
            until(lambda: server.counts.received > heard)
            return client

        first = ask(Command.START)
        first.settimeout(10)
        until(lambda: server.receivers)
        server.send(NOON, readings())
        first.recv(1000)
        for _ in range(MOST_CLIENTS + 5):
            ask(code)
        assert server.receivers <= MOST_CLIENTS
        server.send(NOON + 10**9, readings())
        assert Frame.decode(first.recv(1000)).soc == NOON // 10**9 + 1
