"""All that is known about a tone circuit. This is what the store keeps, so a new field goes last, with a default."""

from enum import IntEnum

from msgspec import Struct, field
from msgspec.structs import astuple

from trunkline.calls.events import Call
from trunkline.calls.sealed import Seal
from trunkline.circuits.circuit import Circuit
from trunkline.config.tones import ToneGroup
from trunkline.tone_mail import Join, Party, Stage

FORMAT = 1


class Audible(IntEnum):
    """What the far caller hears from us, in place of the other leg's speech."""

    NOTHING = 0
    RINGING = 1
    UNOBTAINABLE = 2
    TEST_TONE = 3
    #: With these two the link measures what comes. The first is silence.
    MEASURING = 4
    TEST_BURST = 5


class Signalling(Struct, array_like=True, gc=False):
    """The call on a circuit, as its link has been told of it. A new owner of the link is told all of it again."""

    #: The link's name for the call. Empty while the link takes the circuit for idle.
    call: str = ""
    outgoing: bool = False
    #: A register is connected, so there is no speech yet.
    register: bool = False
    stage: Stage = Stage.UNANSWERED
    #: What the outgoing register holds.
    wanted: Call | None = None
    #: How many of an incoming number's digits call control has had. None until the signals before them have come.
    taken: int | None = None
    #: Incoming No. 4: it was a transit seizing. Outgoing No. 4: the last proceed-to-send was a transit one.
    transit: bool = False
    #: No. 4: how many transit exchanges have invited the outgoing register.
    transits: int = 0
    #: No. 4: we are a transit exchange, and the tones pass from one circuit to the other.
    through: bool = False
    party: Party | None = None
    join: Join = Join.SPEECH
    audible: Audible = Audible.NOTHING
    #: The called party is being rung.
    alerting: bool = False
    #: No. 5 bis: the caller's exchange knows that the call is free of charge.
    told_free: bool = False
    #: Of a test call's tone, in dBm0, as it was last measured.
    level: int | None = None


class ToneCircuit(Circuit):
    line: Signalling = field(default_factory=Signalling)


class ToneCodec(Seal):
    """The record is a pair, so that a circuit and its signalling can each gain fields."""

    def __init__(self, group: ToneGroup) -> None:
        super().__init__(tuple[Circuit, Signalling], FORMAT, group.protocol)

    def pack(self, circuit: ToneCircuit) -> bytes:
        *fields, line = astuple(circuit)
        return self.encode((fields, line))

    def decode(self, cic: int, record: bytes) -> ToneCircuit | None:
        """None if the record cannot be trusted."""
        found = self.open(record)
        return ToneCircuit(*astuple(found[0]) + found[1:]) if found and found[0].cic == cic else None


def unknown(cic: int) -> ToneCircuit:
    """One of which nothing is stored. It is reset as soon as it has a stream."""
    return ToneCircuit(cic, resetting=True, carrier_down=True)
