"""``attach:`` and ``serve:``, which put real devices into a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from devices.wire import Address, BadAddress
from testbed.declarations.section import Section
from testbed.declarations.values import Delay, Number, Refusal, Text, Whole, choice
from testbed.scenario.sections.registers import AddressBase, ByteOrder, Register

if TYPE_CHECKING:
    Timing = str
    Numbers = str
    Phases = str
else:
    Timing = choice("a way to time its frames", ["clock", "arrival"])
    Numbers = choice("a kind of number", ["float", "integer"])
    Phases = choice("a number of phases", ["1", "3"])


def _check_url(url: str) -> str:
    try:
        Address.parse(url)
    except BadAddress as error:
        raise Refusal(error.cause, error.fix) from None
    return url


Url = Annotated[Text, AfterValidator(_check_url)]
Idcode = Annotated[Whole, Field(ge=1, le=65534)]


def as_phases(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    lists = {key: name if isinstance(name, list) else [name] for key, name in given.items()}
    for key, names in lists.items():
        if len(names) not in (1, 3):
            raise Refusal("give one phasor, or those of A, B and C", key=str(key))
    return lists


class Endpoint(Section):
    """Its URL alone may stand for it."""

    url: Url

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
    stimulus: Any = None
    """Whether the simulated quantities are sent to it, or the URL of a test set that gets them."""
    pt_ratio: Number = Field(1.0, gt=0)
    ct_ratio: Number = Field(1.0, gt=0)
    """The primary value over the one on the wire."""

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

    def _refuse_firmware_but(self, kind: str) -> None:
        if self.is_firmware and self.address.name != kind:
            raise Refusal(f"this is no {kind.upper()}", f"Write firmware:{kind}.", "url")


class PmuAttachment(Attachment):
    id: Idcode | None = None
    time: Timing = "clock"
    lead: Delay = Field(0.1, le=0.5)
    """How long before it applies a stimulus is sent."""
    phasors: Annotated[dict[Text, list[Text]], BeforeValidator(as_phases)] | None = None
    """For each bus and branch, the name of its phasor, or those of phases A, B and C."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_firmware_but("pmu")
        if self.stimulus is True and self.address.kind == "udp-push":
            raise Refusal("nothing can be sent to it", "Give the stimulus a URL.", "stimulus")
        return self


class RtuAttachment(Attachment):
    id: Whole = Field(1, ge=0, le=255)
    map: Text | None = None
    """A CSV file of registers."""
    registers: list[Register] | None = None
    base: AddressBase | None = None
    timeout: Delay = Field(1.0, ge=0.01, le=60)
    settle: Delay = Field(0.0, le=60)
    """How long it takes to measure a stimulus."""
    echo: bool = False
    most_registers: Whole = Field(125, ge=4, le=125)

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


class Served(Endpoint):
    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.address.kind == "firmware":
            raise Refusal("firmware is attached, not served", "Give a port to listen on.", "url")
        return self


class ServedPmus(Served):
    id: Idcode = 1
    each: bool = False
    """Give each PMU a port of its own."""
    phases: Phases = "1"
    numbers: Numbers = "float"
    polar: bool = False


class ServedRtus(Served):
    order: ByteOrder = "abcd"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_push()
        return self


class Serve(Section):
    c37118: ServedPmus | None = None
    modbus: ServedRtus | None = None
    control: bool = False
    """Whether a client's writes act on the grid."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.control and not self.modbus:
            raise Refusal("commands come over Modbus", "Add 'modbus'.", "control")
        return self
