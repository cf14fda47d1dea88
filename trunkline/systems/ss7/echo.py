"""Echo suppressors for a trunk group that needs them (Q.724 §12).

A connection needs one outgoing and one incoming half suppressor, each as near its own end as possible.
So we reserve a half, ask whether another exchange has one, and insert ours only if none has.
"""

from typing import TypeVar

from msgspec.structs import replace

from trunkline.calls.events import AddressComplete, Answer, Bearer, Call, InformationRequest
from trunkline.calls.legs import Echo, OutgoingLeg
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit
from trunkline.circuits.media import Media
from trunkline.mail import Device
from trunkline.wire.isup import Parameter, supplements

Backward = TypeVar("Backward", AddressComplete, Answer)


def with_call_history(answer: Answer, delay: float) -> Answer:
    """A transfer adds up its calls' delays (Q.732.7 §7.5.2.1.1.3). If the far end gives none, our circuit's must do."""
    if supplements.find(answer.carried, Parameter.CALL_HISTORY_INFORMATION):
        return answer
    history = (Parameter.CALL_HISTORY_INFORMATION, min(round(delay * 1000), 0xFFFF).to_bytes(2))
    return replace(answer, carried=(*supplements.without(answer.carried, history[:1]), history))


class EchoControl:
    TIMER = "echo"

    def __init__(self, bank: Bank, turn: Turn, media: Media) -> None:
        self._bank, self._turn, self._media = bank, turn, media

    def reserve(self, circuit: Circuit, leg: OutgoingLeg, call: Call) -> Call:
        if call.bearer == Bearer.UNRESTRICTED_64K:
            return call
        if call.echo_suppressed:  # §12.4.1
            leg.echo = Echo.INCOMING_RESERVED
            return call
        leg.echo = Echo.OUTGOING_RESERVED  # §12.2
        circuit.timers[self.TIMER] = self._bank.after(self.TIMER)
        self._turn.tell(leg, InformationRequest(echo_suppressor=True))
        return replace(call, echo_suppressed=True)

    def settle(self, circuit: Circuit, leg: OutgoingLeg, *, inserted_earlier: bool) -> None:
        """The previous exchange has answered, or has had its time."""
        leg.echo = Echo.NONE
        if not inserted_earlier:
            self._media.attach(circuit.cic, Device.OUTGOING_ECHO_SUPPRESSOR)

    def complete(self, circuit: Circuit, leg: OutgoingLeg, event: Backward) -> Backward:
        """The first backward message says whether a later exchange has the incoming half."""
        if leg.echo is not Echo.INCOMING_RESERVED:
            return event
        leg.echo = Echo.NONE
        return self.ensure_incoming_half(circuit, event)

    def ensure_incoming_half(self, circuit: Circuit, event: Backward) -> Backward:
        if event.indicators is None or event.indicators.echo_suppressed:
            return event
        self._media.attach(circuit.cic, Device.INCOMING_ECHO_SUPPRESSOR)
        return replace(event, indicators=replace(event.indicators, echo_suppressed=True))
