import socket
import threading
import time

import pytest
from hypothesis import given, strategies as st
from pymodbus.client import ModbusSerialClient

from devices.firmware import reachable
from devices.modbus import Master, Outstation, Point, Refused
from devices.modbus.framing import Framing, Message
from devices.modbus.layout import standard_point, write_stimulus
from devices.modbus.points import plan_reads
from devices.stimulus import Stimulus
from devices.wire import Address, Counts
from tests.support import tool
from tests.wires import Cable, mbpoll

TYPES = ["int16", "uint16", "int32", "uint32", "float32", "float64"]
ORDERS = ["abcd", "cdab", "badc", "dcba"]
POINTS = [
    Point("input", 0),
    Point("input", 2, "int16", scale=0.1),
    Point("coil", 3),
    Point("holding", 5, "uint32"),
]


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("abcd", [0x41FB, 0x77DA]),
        ("cdab", [0x77DA, 0x41FB]),
        ("badc", [0xFB41, 0xDA77]),
        ("dcba", [0xDA77, 0xFB41]),
    ],
)
def test_each_order_of_bytes(order, words):
    assert Point("input", 0, order=order).decode(words) == pytest.approx(31.4335, abs=1e-4)


@given(st.sampled_from(TYPES), st.sampled_from(ORDERS), st.integers(0, 32767))
def test_a_value_comes_back(kind, order, count):
    point = Point("holding", 0, kind, order, scale=0.25)
    assert point.decode(point.encode(count / 4)) == count / 4


@given(
    st.lists(st.builds(Point, st.just("input"), st.integers(0, 40), st.sampled_from(TYPES))),
    st.integers(4, 20),
)
def test_reads_cover_every_point_whole_and_no_gap(points, most):
    blocks = plan_reads(points, most)
    assert {point for block in blocks for point in block.points} == set(points)
    for block in blocks:
        used = {point.address + word for point in block.points for word in range(point.size)}
        assert used == set(range(block.first.address, block.first.address + block.count))
        assert block.count <= most


@given(st.binary(max_size=20), st.integers(1, 30))
def test_requests_are_found_behind_noise_on_a_serial_line(noise, size):
    framing = Framing(Address.parse("COM1"), Counts(), is_server=True)
    request = Message(4, b"\x03\x00\x01\x00\x02")
    stream = (noise + framing.encode(request)) * 2
    found = [m for at in range(0, len(stream), size) for m in framing.feed(stream[at : at + size])]
    assert found.count(request) == 2


def serving(url, on_write=None):
    outstation = Outstation(url, POINTS, on_write)
    outstation.values = [230.5, -12.3, 1, 70_000]
    return outstation


def test_mbpoll_reads_and_writes_an_outstation():
    written = []
    with serving("tcp://:0", written.append) as outstation:
        port = outstation.address.port
        assert mbpoll(port, 1, "3:float", 0) == [230.5]
        assert mbpoll(port, 1, "4:int", 5) == [70_000]
        assert mbpoll(port, 1, "3", 0, count=4) is None
        assert mbpoll(port, 2, "3", 0) is None
        assert mbpoll(port, 1, "4", 5, 1) is None
        assert mbpoll(port, 1, "0", 3, 0) == []
        assert mbpoll(port, 1, "0", 3) == [0]
    assert written == [{2: 0}]


def test_pymodbus_reads_an_outstation_on_a_serial_line():
    with (
        Cable() as cable,
        serving(cable.far),
        ModbusSerialClient(cable.near, baudrate=115200) as client,
    ):
        assert client.read_input_registers(2).registers == [0x10000 - 123]
        assert client.write_coil(3, False).exception_code == 1


def test_an_outstation_answers_or_refuses_any_request():
    with serving("tcp://:0", lambda _: None) as outstation:
        line = socket.create_connection(("127.0.0.1", outstation.address.port), 10)

        @given(st.sampled_from([1, 3, 4, 5, 6, 8, 15, 16, 23, 43, 200]), st.binary(max_size=12))
        def ask(function, data):
            line.sendall(b"\0\1\0\0\0" + bytes([len(data) + 2, 1, function]) + data)
            assert line.recv(300)[7] | 0x80 == function | 0x80

        with line:
            ask()


def test_a_master_meters_and_switches_the_firmware():
    tool("cc")
    with reachable("firmware:rtu") as address, Master(address, 5) as master:
        write_stimulus(master, 1, Stimulus([100, 2 - 1j], 50))
        master.write(coil := standard_point("breaker", 2), 0)
        points = [*map(standard_point, ("voltage", "frequency", "p", "q")), coil]
        assert master.read(points, most_registers=5) == pytest.approx(
            [173.205, 50, 600, 300, 0], rel=1e-5
        )
        with pytest.raises(Refused, match="illegal address"):
            master.read([Point("input", 900)])


@pytest.mark.parametrize("over", ["serial", "tcp"])
def test_a_late_reply_is_not_taken_for_the_next(over):
    """The two reads have replies of one shape, so only their order tells them apart."""
    release = threading.Event()

    class Slow(list):
        def __getitem__(self, index):
            if index == 0:
                release.wait(10)
            return super().__getitem__(index)

    points = [Point("input", 0), Point("input", 10)]
    with Cable() as cable, Outstation(cable.far if over == "serial" else "tcp://:0", points) as far:
        far.values = Slow([111.0, 222.0])
        with Master(cable.near if over == "serial" else far.address, timeout=1) as master:
            with pytest.raises(TimeoutError):
                master.read(points[:1])
            threading.Timer(0.1, release.set).start()
            assert master.read(points[1:]) == [222]
            assert (master.counts.timeouts, master.counts.late) == (1, 1)


def test_an_adapters_echo_is_dropped():
    with (
        Cable() as cable,
        serving(cable.far, lambda _: None) as far,
        Master(cable.near, 0.5, echo=True) as master,
    ):
        sent = []
        cable.outward = lambda data: sent.append(data) or [data]
        cable.inward = lambda data: [sent.pop(), data]
        assert master.read(POINTS) == pytest.approx(far.values)
        # The echo of this write is just what its answer would be.
        cable.inward = lambda data: [sent.pop()]
        with pytest.raises(TimeoutError):
            master.write(POINTS[2], 0)


def test_a_master_recovers_from_damage_and_from_being_unplugged():
    with Cable() as cable, serving(cable.far), Master(cable.near, 0.5) as master:
        for harm in (lambda data: [data[:-1] + bytes([data[-1] ^ 1])], lambda data: [data[:4]]):
            cable.inward = harm
            with pytest.raises(TimeoutError):
                master.read(POINTS[:1])
            cable.inward = lambda data: [data[:3], data[3:]]
            assert master.read(POINTS[:1]) == [230.5]
        cable.unplug()
        time.sleep(0.05)
        with pytest.raises(OSError):  # noqa: PT011
            master.read(POINTS[:1])
        cable.plug()
        assert master.read(POINTS[:1]) == [230.5]
    assert (master.counts.corrupt, master.counts.truncated, master.counts.disconnections) == (
        1,
        1,
        1,
    )
