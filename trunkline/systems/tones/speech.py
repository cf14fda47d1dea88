"""A leg's speech path, and the tones that the far caller hears where there is none."""

from functools import partial

from msgspec.structs import replace

from trunkline.calls.events import Media, Retry, Step, failure
from trunkline.calls.legs import Leg
from trunkline.circuits.circuit import Phase
from trunkline.circuits.tone_bearer import Bearer
from trunkline.config.tone_links import ToneLink
from trunkline.systems.tones.machine import Machine
from trunkline.systems.tones.stored import Audible, ToneCircuit
from trunkline.tone_mail import Connect, Join, Party, Play
from trunkline.wire.causes import Q850

_Sound = partial(Play, 0, "")
#: Ringing is within the limits of E.180. The test tones and their times are those of Q.137 §5.5.1 and §5.5.2.
_SOUNDS = {
    Audible.NOTHING: _Sound(0),
    Audible.RINGING: _Sound(425, (1000, 4000)),
    Audible.UNOBTAINABLE: _Sound(400),
    Audible.TEST_TONE: _Sound(800, dbm0=0.0),
    Audible.MEASURING: _Sound(0, measure_after=750),
    Audible.TEST_BURST: _Sound(800, dbm0=0.0, between=(740, 1380), measure_after=1700),
}


class SpeechPaths(Machine):
    def bearer(self, cic: int) -> Bearer:
        link = self.config.any_link(self.group.link)
        assert isinstance(link, ToneLink)
        return Bearer(link, cic)

    def join(self, circuit: ToneCircuit) -> Join:
        return Join.SPEECH

    def negotiate(self, circuit: ToneCircuit, leg: Leg, media: Media) -> None:
        bearer = self.bearer(circuit.cic)
        if media.step is Step.ANSWER and not bearer.usable(media):
            reason = f"{self.group.name}: the other leg has no G.711"
            self.release(circuit, failure(Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, reason, Retry.NEXT_GROUP))
            return
        party, reply = bearer.hear(media, circuit.line.party)
        if reply:
            self.turn.tell(leg, reply)
        self.connect(circuit, party)

    def connect(self, circuit: ToneCircuit, party: Party | None) -> None:
        line, join = circuit.line, self.join(circuit) if party else Join.SPEECH
        if (party, join) != (line.party, line.join):
            line.party, line.join = party, join
            if line.call:
                self.order(Connect(circuit.cic, line.call, party, join))
        self.ring(circuit)

    def ring(self, circuit: ToneCircuit) -> None:
        """The called side plays its own ringing tone, if it has a speech path yet."""
        line = circuit.line
        if circuit.phase is Phase.IN_ALERTING and not line.through:
            self.play(circuit, Audible.RINGING if line.alerting and not line.party else Audible.NOTHING)

    def play(self, circuit: ToneCircuit, audible: Audible) -> None:
        if audible is not circuit.line.audible:
            circuit.line.audible = audible
            self._order_audible(circuit)

    def restate_speech(self, circuit: ToneCircuit) -> None:
        line = circuit.line
        if line.party:
            self.order(Connect(circuit.cic, line.call, line.party, line.join))
        if line.audible:
            self._order_audible(circuit)

    def _order_audible(self, circuit: ToneCircuit) -> None:
        self.order(replace(_SOUNDS[circuit.line.audible], cic=circuit.cic, call=circuit.line.call))
