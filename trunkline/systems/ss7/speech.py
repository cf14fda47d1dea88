"""A leg's speech path. With a gateway, set-up waits for the connection: routing on one side, the IAM on the other."""

from msgspec.structs import replace

from trunkline.calls.events import Media, Relayed, Retry, failure
from trunkline.calls.legs import IncomingLeg, Leg, OutgoingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.endpoint import Speech
from trunkline.systems.ss7.incoming import IncomingLegs
from trunkline.systems.ss7.machine import CONNECTION
from trunkline.systems.ss7.outgoing import OutgoingLegs
from trunkline.wire.causes import Q850


def _speech(circuit: Circuit, leg: Leg | None) -> Speech | None:
    """None without a gateway, and for a call that is older than the group's gateway."""
    speech = circuit.endpoint.speech if circuit.endpoint else None
    return speech if speech and leg and speech.leg == leg.id else None


class SpeechPaths(IncomingLegs, OutgoingLegs):
    def connected(self, circuit: Circuit, description: bytes) -> None:
        leg = circuit.leg
        del circuit.timers[CONNECTION]
        if isinstance(leg, IncomingLeg):
            leg.call = replace(leg.call, sdp=description)
            self.decide(circuit, self.control.route(leg))
            return
        speech = _speech(circuit, leg)
        assert leg and speech and speech.call
        call, withheld, speech.call, speech.withheld = speech.call, speech.withheld, None, ()
        circuit.phase = Phase.OUT_ADDRESS
        self.send_call(circuit, leg, call)
        for event in withheld:
            self.tell(circuit, leg, event)

    def withhold(self, circuit: Circuit, leg: OutgoingLeg, event: Relayed) -> None:
        if speech := _speech(circuit, leg):
            speech.withheld += (event,)

    def not_connected(self, circuit: Circuit) -> None:
        reason = f"{self.group.name}: the gateway made no connection in time"
        self.release(circuit, failure(Q850.RESOURCE_UNAVAILABLE, reason, Retry.NEXT_GROUP))

    def negotiate(self, circuit: Circuit, leg: Leg, media: Media) -> None:
        if self.gateway and (speech := _speech(circuit, leg)):
            self.gateway.negotiate(circuit, leg, speech, media)
        elif reply := media.silence():
            self.turn.tell(leg, reply)
