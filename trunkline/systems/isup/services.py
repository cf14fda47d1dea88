"""An ISUP leg's part in the supplementary services.

Between two ISUP trunks we are a transit exchange, and the services' messages pass unchanged
(Q.732.7 §7.5.2.2). With any other partner the ISUP path ends here, and they become call events.
"""

from collections.abc import Callable

from trunkline.calls.events import (
    CallerCleared,
    EchoControlNeeded,
    InformationReply,
    InformationRequest,
    LoopCheck,
    Notification,
    Resume,
    Suspend,
    Tunnelled,
)
from trunkline.calls.legs import IncomingLeg, Leg, OutgoingLeg
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.config.model import Config, TrunkGroup
from trunkline.systems.isup import border, information, notifications, segmentation, translation
from trunkline.systems.ss7 import Ss7System
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Message, Type, encode_body

_ANSWERED = (Phase.IN_ANSWERED, Phase.OUT_ANSWERED)
_SET_UP = (Phase.IN_ALERTING, Phase.OUT_ALERTING, *_ANSWERED)


class Services(Ss7System):
    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self._isup_groups = {other.name: other for other in config.trunk_groups if other.protocol == "isup"}
        #: Those that can pass on what we do not know: SIP-I can too.
        self._carriers = self._isup_groups | {other.name: other for other in config.sip_groups if other.isup}
        self._service_handlers: dict[int, Callable[[Circuit, Message], None]] = {
            Type.FAC: lambda circuit, fac: self._end_to_end(circuit, fac, notifications.read_facility),
            Type.LOP: lambda circuit, lop: self._end_to_end(circuit, lop, notifications.read_loop_check),
            Type.CPG: self._cpg,
            Type.INR: lambda circuit, inr: self.hear(circuit, information.read_inr(inr), inr),
            Type.INF: self._inf,
            Type.IDR: self._idr,
            Type.IRS: self._irs,
        }
        for phase in _SET_UP:
            self.from_partner[phase] |= {Notification: self._notify, LoopCheck: self._check_loop}
        self.from_partner[Phase.OUT_ALERTING][CallerCleared] = self.caller_cleared_early
        self.from_line[Phase.IN_ANSWERED] |= {Suspend: self._caller_suspended, Resume: self._caller_resumed}
        self._no_information = self.releaser("T33", Q850.RECOVERY_ON_TIMER_EXPIRY, "no information reply")
        self.on_expiry |= {"T33": self._inr_unanswered, "T39": self._stop_asking}

    def _send(self, circuit: Circuit, message: Message) -> None:
        if self.border:
            message = border.depart(self.border, message, circuit.leg)
        octets = encode_body(message)
        for segment in (octets,) if len(octets) <= segmentation.MOST_OCTETS else segmentation.fit(message):
            self.relation.send(circuit.cic, segment)

    # Passing on, or ending the path

    def _in_transit(self, circuit: Circuit) -> bool:
        """Asked afresh for each message, since a call can overflow to another system until address complete."""
        return circuit.leg is not None and circuit.leg.partner_group in self._isup_groups

    def _tunnel(self, circuit: Circuit, message: Message) -> None:
        self.hear(circuit, Tunnelled("isup", encode_body(message)), message)

    def _pass_on(self, circuit: Circuit, octets: bytes) -> None:
        if allowed := border.tunnel(self.border, octets, circuit.leg) if self.border else octets:
            self.relation.send(circuit.cic, allowed)

    def _end_to_end(
        self,
        circuit: Circuit,
        message: Message,
        read: Callable[[Message], Notification | LoopCheck | InformationRequest | None],
    ) -> None:
        if not self._in_transit(circuit) and (event := read(message)):
            self.hear(circuit, event, message)
        else:
            self._tunnel(circuit, message)

    # Call transfer

    def _cpg(self, circuit: Circuit, cpg: Message) -> None:
        ends_here = cpg.options and circuit.phase in _SET_UP and not self._in_transit(circuit)
        news = notifications.read_progress(cpg) if ends_here else None
        self.hear(circuit, news or translation.READERS[Type.CPG](cpg), cpg)

    def _notify(self, circuit: Circuit, leg: Leg, event: Notification) -> None:
        self._send(circuit, notifications.write_notification(event, answered=circuit.phase in _ANSWERED))

    def _check_loop(self, circuit: Circuit, leg: Leg, event: LoopCheck) -> None:
        self._send(circuit, notifications.write_loop_check(event))

    def echo_control_needed(self, circuit: Circuit, leg: Leg, event: EchoControlNeeded) -> None:
        if self.group.echo_control:
            super().echo_control_needed(circuit, leg, event)
        else:
            self._send(circuit, notifications.write_echo_request(outgoing_half=isinstance(leg, IncomingLeg)))

    # Identification

    def ask(self, circuit: Circuit, request: InformationRequest) -> bool:
        if message := information.write_request(request):
            self._send(circuit, message)
            self.start(circuit, "T39" if message.type == Type.IDR else "T33")
        return message is not None

    def awaits_reply(self, circuit: Circuit) -> bool:
        return "T33" in circuit.timers or "T39" in circuit.timers

    def inform(self, circuit: Circuit, reply: InformationReply, asked: InformationRequest) -> None:
        self._send(circuit, information.write_reply(reply, asked))

    def went_on(self, circuit: Circuit, leg: IncomingLeg) -> None:
        circuit.timers.pop("T33", None)
        super().went_on(circuit, leg)

    def _idr(self, circuit: Circuit, idr: Message) -> None:
        if isinstance(circuit.leg, OutgoingLeg):
            self._end_to_end(circuit, idr, information.read_idr)
        else:
            self._tunnel(circuit, idr)

    def _irs(self, circuit: Circuit, irs: Message) -> None:
        leg, reply = circuit.leg, information.read_irs(irs)
        if isinstance(leg, IncomingLeg):
            if circuit.timers.pop("T39", None):  # the IDR was ours, whoever the partner is by now
                self.informed(circuit, leg, reply)
                return
            if not self._in_transit(circuit):
                return
            leg.held |= reply.hold
        self._tunnel(circuit, irs)

    def _inf(self, circuit: Circuit, inf: Message) -> None:
        leg, reply = circuit.leg, information.read_inf(inf)
        if leg and information.unsolicited(inf):
            return
        if isinstance(leg, IncomingLeg) and leg.asked and "T39" in circuit.timers:  # late, and an IDR has gone since
            self.learn(leg, reply.only(leg.asked))
        else:
            circuit.timers.pop("T33", None)
            self.hear(circuit, reply, inf)

    def _inr_unanswered(self, circuit: Circuit) -> None:
        (self._no_information if circuit.phase is Phase.IN_ADDRESS else self._stop_asking)(circuit)

    def _stop_asking(self, circuit: Circuit) -> None:
        assert isinstance(circuit.leg, IncomingLeg)
        self.informed(circuit, circuit.leg, InformationReply())

    # Holding the connection (Q.724 §10.5.4)

    def _caller_suspended(self, circuit: Circuit, leg: IncomingLeg, suspend: Suspend) -> None:
        if leg.held and suspend.by_network:  # no T6: only the called side may end a held call
            self.turn.tell(leg, CallerCleared())
        else:
            self._suspended(circuit, leg, suspend)

    def _caller_resumed(self, circuit: Circuit, leg: IncomingLeg, resume: Resume) -> None:
        if leg.held and resume.by_network and "T6" not in circuit.timers:
            self.turn.tell(leg, resume)
        else:
            self._resumed(circuit, leg, resume)
