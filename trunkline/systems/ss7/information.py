"""Requests for information about the caller, and the replies (Q.724 §1.18 and §10.5.3).

A request travels backward one circuit at a time. An outgoing leg hears it and hands it to its partner.
An incoming leg answers with what it knows, after asking the previous exchange for the rest.

A reply holds all that is known by then, so one reply answers every request that has been waiting.
"""

from abc import abstractmethod

from msgspec.structs import astuple, replace

from trunkline.calls import borders
from trunkline.calls.control import identifies
from trunkline.calls.events import InformationReply, InformationRequest
from trunkline.calls.legs import IncomingLeg, OutgoingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.systems.ss7.echo import EchoControl
from trunkline.systems.ss7.machine import Machine
from trunkline.wire.isup import supplements
from trunkline.wire.tup import TrunkIdentity


def _both(first: InformationRequest | None, second: InformationRequest) -> InformationRequest:
    return InformationRequest(*map(any, zip(astuple(first or second), astuple(second), strict=True)))


class Information(Machine):
    @abstractmethod
    def ask(self, circuit: Circuit, request: InformationRequest) -> bool:
        """Ask the previous exchange. False if the system cannot ask for any of it."""

    @abstractmethod
    def awaits_reply(self, circuit: Circuit) -> bool:
        """A timer still bounds the wait for the previous exchange's reply."""

    @abstractmethod
    def inform(self, circuit: Circuit, reply: InformationReply, asked: InformationRequest) -> None:
        """Answer the next exchange."""

    # On an incoming leg

    def missing(self, leg: IncomingLeg, request: InformationRequest) -> InformationRequest:
        """What to ask the previous exchange for."""
        return self.control.missing(leg, request)

    def answer_or_ask(self, circuit: Circuit, leg: IncomingLeg, request: InformationRequest) -> None:
        if request.malicious and not leg.traced:
            leg.traced = InformationReply()
        if leg.asked and self.awaits_reply(circuit):  # §1.18 e: one at a time
            leg.queued = _both(leg.queued, request)
        elif self.ask(circuit, missing := self.missing(leg, request)):
            leg.asked = _both(leg.asked, missing)
        else:
            self._tell_what_is_known(circuit, leg)

    def informed(self, circuit: Circuit, leg: IncomingLeg, reply: InformationReply) -> None:
        asked, queued = leg.asked, leg.queued
        if not asked:
            return
        leg.asked = leg.queued = None
        self.learn(leg, reply.only(asked))
        if queued and _both(asked, self.missing(leg, queued)) != asked:
            self.answer_or_ask(circuit, leg, queued)
        else:
            self._tell_what_is_known(circuit, leg)

    def went_on(self, circuit: Circuit, leg: IncomingLeg) -> None:
        """The called side did not wait for its reply. That may still come, but nothing queues behind it."""
        if queued := leg.queued:
            leg.queued = None
            self.answer_or_ask(circuit, leg, queued)

    def learn(self, leg: IncomingLeg, reply: InformationReply) -> None:
        self.control.informed(leg, reply)
        leg.held |= reply.hold
        if old := leg.traced:
            leg.traced = InformationReply(
                malicious=reply.malicious or old.malicious,
                trunk=reply.trunk or old.trunk,
                carried=reply.carried or old.carried,
            )

    def _tell_what_is_known(self, circuit: Circuit, leg: IncomingLeg) -> None:
        reply = replace(self.control.informed(leg, leg.traced or InformationReply()), hold=leg.held)
        if (redirection := supplements.redirection(leg.call.carried)) and redirection.restricted:
            reply = replace(reply, original_called=None)  # only GSM would carry it, and could not mark it
        if leg.traced and identifies(reply.calling):
            reply = replace(reply, malicious=True)
        elif leg.traced and not reply.trunk:  # §10.5.3: the trace can go on from here by other means
            trunk = TrunkIdentity.of_circuit(self.config.exchange.point_code, self.group.point_code, circuit.cic)
            reply = replace(reply, trunk=trunk)
        self.turn.tell(leg, reply)

    # On an outgoing leg

    def asked(self, circuit: Circuit, leg: OutgoingLeg, request: InformationRequest) -> None:
        if request.identification:
            leg.identifying = request
        elif leg.asked and circuit.phase is Phase.OUT_ADDRESS:  # §1.18 e
            return
        else:
            leg.asked = _both(leg.asked, request)
        if EchoControl.TIMER not in circuit.timers:  # otherwise it goes after our own request
            self.turn.tell(leg, request)

    def reply(self, circuit: Circuit, leg: OutgoingLeg, reply: InformationReply) -> None:
        if reply.calling:
            leg.record.calling, leg.record.restricted = reply.calling.digits, reply.calling.restricted
        if EchoControl.TIMER in circuit.timers:
            del circuit.timers[EchoControl.TIMER]
            self.echo_unanswered(circuit, inserted_earlier=reply.echo_suppressor)
            return
        if self.group.international:
            reply = borders.reply_abroad(reply, self.config.exchange.country_code)
        if self.group.echo_control:
            reply = replace(reply, echo_suppressor=True)
        asked, leg.asked = leg.asked, None
        if asked:
            self.inform(circuit, reply.only(asked), asked)
        # With INR and IDR both open, a reply that says nothing of the trace was for the INR alone.
        if (identifying := leg.identifying) and (not asked or reply.malicious or reply.trunk):
            leg.identifying = None
            self.inform(circuit, reply.only(identifying), identifying)

    def echo_unanswered(self, circuit: Circuit, *, inserted_earlier: bool = False) -> None:
        leg = circuit.leg
        assert isinstance(leg, OutgoingLeg)
        self.echo.settle(circuit, leg, inserted_earlier=inserted_earlier)
        for request in filter(None, (leg.asked, leg.identifying)):
            self.turn.tell(leg, request)

    def no_caller_here(self, circuit: Circuit, leg: OutgoingLeg, request: InformationRequest) -> None:
        """A transfer has joined two outgoing legs, and the other one asks who is calling."""
        self.turn.tell(leg, InformationReply())
