"""``attach:`` and ``serve:``, which put real devices into a scenario."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from devices.wire import Address, BadAddress
from testbed.declarations.section import Section
from testbed.declarations.values import Delay, Number, Refusal, Text, Unit, Whole, choice_of
from testbed.scenario.sections.registers import AddressBase, ByteOrder, Register

Timing = Annotated[str, *choice_of("a way to time its frames", ["clock", "arrival"])]
Numbers = Annotated[str, *choice_of("a kind of number", ["float", "integer"])]
Phases = Annotated[str, *choice_of("a number of phases", ["1", "3"])]


def _check_url(url: str) -> str:
    try:
        Address.parse(url)
    except BadAddress as error:
        raise Refusal(error.cause, error.fix) from None
    return url


Url = Annotated[Text, AfterValidator(_check_url)]
Idcode = Annotated[Whole, Field(ge=1, le=65534)]
Ratio = Annotated[Number, Field(gt=0), Unit("ratio")]


def as_phases(given: Any) -> Any:
    """Put each single name of a ``phasors`` mapping into a list, and refuse two or four phases."""
    if not isinstance(given, dict):
        return given
    lists = {key: name if isinstance(name, list) else [name] for key, name in given.items()}
    for key, names in lists.items():
        if len(names) not in (1, 3):
            raise Refusal("give one phasor, or those of A, B and C", key=str(key))
    return lists


class Endpoint(Section):
    """One end of a connection. Its URL alone may stand for the whole section."""

    protocol: ClassVar[str]
    """The protocol's name in the engine's registry."""
    url: Url
    """Its address. The URL alone may stand for the whole section."""

    @model_validator(mode="before")
    @classmethod
    def _from_url(cls, given: Any) -> Any:
        return {"url": given} if isinstance(given, str) else given

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema

    @property
    def address(self) -> Address:
        return Address.parse(self.url)

    def _refuse_push(self) -> None:
        if self.address.kind == "udp-push" or "data" in self.address.options:
            raise Refusal("only C37.118 sends data unasked", "Use tcp://HOST:PORT.", "url")


class Attachment(Endpoint):
    """A real device, in place of a group's emulated ones."""

    stimulus: Any = None
    """Whether the device is sent the simulated quantities, or the URL of a test set that is.
    If left out, it is true for our firmware; any other device is only listened to."""
    pt_ratio: Ratio = 1.0
    """The primary voltage divided by the one on the wire."""
    ct_ratio: Ratio = 1.0
    """The primary current divided by the one on the wire."""

    @field_validator("stimulus")
    @classmethod
    def _check_stimulus(cls, given: Any) -> Any:
        if given is None or isinstance(given, bool):
            return given
        if not isinstance(given, str) or given.lower() in ("yes", "no", "on", "off", "none"):
            raise Refusal(f"'{given}' is no stimulus", "Write true, false or a URL.")
        if Address.parse(_check_url(given)).kind in ("firmware", "udp-push"):
            raise Refusal(f"{given} cannot be sent a stimulus", "Use tcp://, udp:// or a port.")
        return given

    @property
    def is_firmware(self) -> bool:
        return self.address.kind == "firmware"

    @property
    def is_stimulated(self) -> bool:
        return self.is_firmware if self.stimulus is None else bool(self.stimulus)

    @property
    def test_set(self) -> str | None:
        """The URL that gets the stimulus, if that is not the device's own."""
        return self.stimulus if isinstance(self.stimulus, str) else None

    def _refuse_firmware_but(self, kind: str) -> None:
        if self.is_firmware and self.address.name != kind:
            raise Refusal(f"this is no {kind.upper()}", f"Write firmware:{kind}.", "url")


class PmuAttachment(Attachment):
    """A real PMU, or a concentrator of several, that speaks IEEE C37.118."""

    protocol = "c37118"
    id: Idcode | None = None
    """Its IDCODE. If left out, stream 1 is asked for, and any other that comes is followed."""
    time: Timing = "clock"
    """With `clock`, frames go by their time stamps, which needs both the device and this machine
    on UTC. With `arrival`, they go by when they arrive."""
    lead: Delay = Field(0.1, le=0.5)
    """Each stimulus is sent this long before the device must apply it. Its reports reach the
    control centre later by the same time."""
    phasors: Annotated[dict[Text, list[Text]], BeforeValidator(as_phases)] | None = None
    """For each bus and branch, the name or the place of its phasor, or those of phases A, B and C,
    as in `{14: [VA, VB, VC], 14-9: I1}`. If left out, they are found by IDCODE, name and order."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_firmware_but("pmu")
        if self.stimulus is True and self.address.kind == "udp-push":
            raise Refusal("nothing can be sent to it", "Give the stimulus a URL.", "stimulus")
        return self


class ScannedAttachment(Attachment):
    """The keys of a real RTU in any protocol."""

    timeout: Delay = Field(1.0, ge=0.01, le=60)
    """How long a reply is waited for."""
    settle: Delay = Field(0.0, le=60)
    """How long the RTU takes to measure a stimulus. Each scan waits so long before it reads."""


class ModbusAttachment(ScannedAttachment):
    """A real RTU that speaks Modbus."""

    protocol = "modbus"
    id: Whole = Field(1, ge=0, le=255)
    """Its Modbus unit."""
    map: Text | None = None
    """A CSV file with a row for each register. With neither this nor `registers`, the RTU must
    have the standard layout."""
    registers: list[Register] | None = None
    """The rows of a register map, as a list in place of a file."""
    base: AddressBase | None = None
    """Where the map's addresses start, for the rows that do not say so themselves."""
    echo: bool = False
    """Whether the RS-485 adapter hears what it sends."""
    most_registers: Whole = Field(125, ge=4, le=125)
    """The most registers that one request reads."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_firmware_but("rtu")
        self._refuse_push()
        if self.map is not None:
            self.one_of("map", "registers")
        for index, register in enumerate(self.registers or ()):
            try:
                register.on_the_wire(self.base)
            except Refusal as refusal:
                raise Refusal(refusal.cause, refusal.fix, f"registers.{index}") from None
        return self


RtuAttachment = ModbusAttachment
"""What a group of RTUs takes under ``attach``: the section of any protocol for RTUs."""


class Served(Endpoint):
    """Where and how one protocol offers the emulated devices to outside clients."""

    takes_commands: ClassVar[bool] = False
    """Whether a client can command the grid through this protocol."""

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.address.kind == "firmware":
            raise Refusal("firmware is attached, not served", "Give a port to listen on.", "url")
        return self


class ServedPmus(Served):
    """The emulated PMUs, as IEEE C37.118 streams."""

    protocol = "c37118"
    id: Idcode = 1
    """The IDCODE of the concentrated stream. Each PMU in it has its bus's number."""
    each: bool = False
    """Whether each PMU has a port of its own, counting up from the URL's."""
    phases: Phases = "1"
    """With 1, each phasor is the positive sequence. With 3, phases A, B and C are sent."""
    numbers: Numbers = "float"
    """Whether values are 32-bit floats or 16-bit integers."""
    polar: bool = False
    """Whether phasors are a magnitude and an angle. Otherwise they are rectangular."""


class ServedRtus(Served):
    """The emulated RTUs, as Modbus units."""

    protocol = "modbus"
    takes_commands = True
    order: ByteOrder = "abcd"
    """The order in which the bytes of a number travel; `abcd` is big-endian."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_push()
        return self


class Serve(Section):
    """The protocols by which outside clients can read the emulated devices."""

    c37118: ServedPmus | None = None
    """Serve the PMUs over IEEE C37.118."""
    modbus: ServedRtus | None = None
    """Serve the RTUs over Modbus."""
    control: bool = False
    """Whether a client's writes act on the grid. Otherwise they are refused."""

    @property
    def services(self) -> dict[str, Served]:
        """The sections that are given, by the names of their protocols."""
        return {section.protocol: section for _, section in self if isinstance(section, Served)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.control and not any(each.takes_commands for each in self.services.values()):
            raise Refusal("commands come over Modbus", "Add 'modbus'.", "control")
        return self
