"""ISUP on the shared SS7 machine: which message does what, and release by REL and RLC.

Either end may release. The circuit is free once RLC has answered our REL, or we have answered theirs.

    REL --T1--> REL ... --T5--> alarm, RSC
"""

from collections.abc import Callable

from msgspec.structs import replace

from trunkline.calls.events import (
    Answer,
    Call,
    Relayed,
    Release,
    Retry,
    Seized,
    Tunnelled,
    failure,
)
from trunkline.calls.legs import IncomingLeg
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import NEVER, Circuit, Phase
from trunkline.circuits.continuity import CheckTimers
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Command, Order, Outage, Shared
from trunkline.systems.isup import border, compatibility, dialect, segmentation, translation
from trunkline.systems.isup.compatibility import Verdict
from trunkline.systems.isup.query import Queries
from trunkline.systems.isup.services import Services
from trunkline.systems.ss7 import CallTimers
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Message, Options, Parameter, Type, decode_body, encode_body
from trunkline.wire.isup.fields import decode_cause, encode_cause
from trunkline.wire.isup.tables import CRG, PAM

#: Messages between the two ends of a call, which a transit exchange only passes on.
_END_TO_END = (Type.USR, Type.FAR, Type.FAA, Type.FRJ, Type.NRM, Type.APM, Type.PRI, Type.SDM, PAM, CRG)
_CONGESTION_LEVEL = int(Parameter.AUTOMATIC_CONGESTION_LEVEL)
_RLC, _CCR, _UPT, _UPA = (encode_body(Message(kind)) for kind in (Type.RLC, Type.CCR, Type.UPT, Type.UPA))
#: These never get a confusion message, and their unknown parameters never end a call (Q.764 §2.9.5.3.2).
_UNQUESTIONED = frozenset((Type.REL, Type.RLC, Type.CFN, Type.FRJ, Type.UPT, Type.UPA))
#: These are answered here, so their parameters go no further.
_HOP_BY_HOP = frozenset((Type.INR, Type.INF))
#: The parameters that we write ourselves, whatever the previous exchange sent.
_OUR_PARAMETERS = frozenset((Parameter.HOP_COUNTER, Parameter.PROPAGATION_DELAY_COUNTER))


class Isup(Services):
    TIMERS = CallTimers(
        needed_digit="T35",
        possible_digit="T10",
        continuity="T8",
        address_complete="T7",
        answer="T9",
        network_resume="T6",
        user_resume="T2",
        ignore_congestion="T29",
        recover_from_congestion="T30",
        checks=CheckTimers("T24", "T25", "T26", "T27", "T36"),
    )
    DIALECT = dialect.DIALECT

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self._queries = Queries(self)
        self._delay_ms = round(group.delay * 1000)
        self._handlers: dict[int, Callable[[Circuit, Message], None]] = {
            **dict.fromkeys(translation.READERS, self._call_message),
            **dict.fromkeys(_END_TO_END, self._tunnel),
            **self._service_handlers,
            Type.IAM: self._iam,
            Type.REL: self._rel,
            Type.RLC: self._rlc,
            Type.CCR: lambda circuit, _: self.checks.far_request(circuit),
            Type.CFN: self._confusion,
            Type.UCIC: lambda circuit, _: self.supervision.unequipped(circuit),
            Type.OLM: self._overload_message,
            Type.UPT: lambda circuit, _: self.relation.send(circuit.cic, _UPA),
            Type.SGM: self._stray_segment,
            **dict.fromkeys((Type.UPA, Type.LPA), lambda *_: None),
        }
        self.on_expiry |= {
            "T1": self.repeat_release,
            "T5": lambda circuit: self.give_up_clearing(circuit, slowly=True),
            "T34": lambda circuit: self._reassemble(circuit, ()),
        }

    def receive(self, cic: int, octets: bytes, shared: Shared | None = None) -> None:
        message = decode_body(octets)
        if self.border:
            message = border.arrive(self.border, message)
        kind, self.relation.outage = message.type, False
        if handle := self._handlers.get(kind):
            circuit = self.bank.touch(self.bank.circuits[cic])
            if message.options or circuit.segment:
                self._screen(circuit, message)
            else:
                handle(circuit, message)
        elif kind in dialect.SIGNALS:
            self.supervision.receive(cic, dialect.decode(message), shared)
        elif kind == Type.CQM:
            self._queries.answer(cic, message, shared)
        elif kind == Type.CQR:
            self._queries.reconcile(cic, message)
        else:
            self._unknown(self.bank.touch(self.bank.circuits[cic]), octets)

    def _screen(self, circuit: Circuit, message: Message) -> None:
        """Apply compatibility instructions and segmentation, and hand on what is left."""
        kind = message.type
        caller_gave_up = kind == Type.REL and circuit.phase is Phase.IN_ADDRESS
        if circuit.segment and kind not in (Type.SGM, Type.COT) and not caller_gave_up:
            self._reassemble(circuit, ())
        if kind not in _UNQUESTIONED and not compatibility.all_known(message.options):
            judged = self._judge(circuit, message)
            if judged is None:
                return
            message = judged
        if circuit.segment and kind == Type.SGM:
            self._reassemble(circuit, message.options)
        elif kind != Type.IAM and circuit.leg and segmentation.announces_segment(message):
            self._hold(circuit, message)
        else:
            self._handlers[kind](circuit, message)

    # Set-up

    def _iam(self, circuit: Circuit, message: Message) -> None:
        if leg := self.incoming(circuit, self._read_call(message), loop=translation.wants_loop(message)):
            if segmentation.announces_segment(message):
                self._hold(circuit, message)
            else:
                self.route(circuit, leg)

    def read_call(self, octets: bytes) -> Call:
        return translation.read_call(decode_body(octets))

    def _read_call(self, iam: Message) -> Call:
        call = translation.read_call(iam)
        if call.carried and not compatibility.all_known(call.carried):
            # The route is not known yet, so the call takes with it what another system must do.
            stranded = compatibility.judge_parameters(call.carried, end_node=True, can_pass=False)
            if stranded.refusal:
                call = replace(call, needs_isup=stranded.refusal)
        return call

    def seized(self, circuit: Circuit, leg: IncomingLeg, seized: Seized) -> None:
        self.control.seized(leg, seized)
        if leg.call.carried and (position := self._position(circuit))["end_node"]:
            self._comply(circuit, compatibility.judge_parameters(leg.call.carried, **position))

    def refusal(self, call: Call) -> Release | None:
        """An outgoing international exchange obeys the instructions that a transit exchange would pass on."""
        if self.group.international and (cause := _at_the_border(call).refusal):
            return Release(cause, reason=f"{self.group.name}: compatibility instructions", retry=Retry.NEXT_GROUP)
        return None

    def seize(self, circuit: Circuit, call: Call, *, testing: bool) -> None:
        if self.group.international:
            call = replace(call, carried=_at_the_border(call).options)
        hops = self.group.hop_counter
        self._send(circuit, translation.write_call(call, testing=testing, hop_counter=hops, delay_ms=self._delay_ms))

    def _call_message(self, circuit: Circuit, message: Message) -> None:
        self.hear(circuit, translation.READERS[message.type](message), message)

    def say(self, circuit: Circuit, event: Relayed) -> None:
        if type(event) is Answer and circuit.phase is Phase.IN_ADDRESS:
            self._send(circuit, translation.write_connect(event))
        elif write := translation.WRITERS.get(type(event)):
            self._send(circuit, write(event))
        elif isinstance(event, Tunnelled) and event.protocol == "isup":
            self._pass_on(circuit, event.octets)

    def request_check(self, circuit: Circuit) -> None:
        self.relation.send(circuit.cic, _CCR)

    def _hold(self, circuit: Circuit, first: Message) -> None:
        circuit.segment = encode_body(first)
        self.start(circuit, "T34")
        for timer in ("T7", "T9") if first.type != Type.CPG else ():
            if timer in circuit.timers:  # what it waits for has come, so it must outlast T34
                circuit.timers[timer] += self.bank.after("T34") - self.turn.now

    def _stray_segment(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.IDLE:  # §2.9.5.1: within a call it is only discarded
            self.unreasonable(circuit, message.name)

    def yield_to_block(self, circuit: Circuit) -> None:
        if not circuit.segment:  # a first segment is a backward message already
            super().yield_to_block(circuit)

    def _reassemble(self, circuit: Circuit, segment: Options) -> None:
        message, leg = segmentation.join(decode_body(circuit.segment), segment), circuit.leg
        circuit.segment = b""
        circuit.timers.pop("T34", None)
        if message.type == Type.IAM and isinstance(leg, IncomingLeg):
            leg.call = replace(self._read_call(message), checking=leg.call.checking)
            self.route(circuit, leg)
        else:
            self._handlers[message.type](circuit, message)

    def _overload_message(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.OUT_ADDRESS:
            self.release(circuit, failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "far end overloaded", Retry.NEXT_GROUP))

    # Release

    def clear(self, circuit: Circuit, release: Release) -> None:
        circuit.phase, circuit.release = Phase.RELEASING, release
        self.start(circuit, "T5")
        self.repeat_release(circuit)

    def repeat_release(self, circuit: Circuit) -> None:
        assert circuit.release
        cause, options = encode_cause(circuit.release.cause), circuit.release.carried
        if self.overload:
            options += ((_CONGESTION_LEVEL, bytes((self.overload,))),)
        self._send(circuit, Message(Type.REL, (cause,), options))
        self.start(circuit, "T1")

    def _rel(self, circuit: Circuit, message: Message) -> None:
        cause, options, answer = translation.read_cause(message), message.options, _RLC
        if options:
            if level := message.get(_CONGESTION_LEVEL):
                self.throttle.overloaded(level[0], self.turn.now)
            verdict = compatibility.judge_release(options, **self._position(circuit))
            options = tuple(option for option in verdict.options if option[0] != _CONGESTION_LEVEL)
            if complaint := verdict.notify:
                answer = encode_body(Message(Type.RLC, (), ((Parameter.CAUSE_INDICATORS, encode_cause(complaint)),)))
        # After crossed RELs we still wait for our RLC (§2.3.1), and a failed circuit still gets its recheck.
        if circuit.phase is not Phase.RELEASING and circuit.phase is not Phase.OUT_RECHECK:
            party = Party.CALLER if type(circuit.leg) is IncomingLeg else Party.CALLEE
            self.end_leg(circuit, Release(cause, party, "", Retry.BY_CAUSE, options))
            self.free(circuit)
        self.relation.send(circuit.cic, answer)

    def _rlc(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.RELEASING:
            self.free(circuit)
        elif not self.supervision.acknowledged(circuit.cic, dialect.SIGNALS[Type.RLC]) and circuit.leg:
            self.turn.note("unexpected", f"CIC {circuit.cic}: RLC for a call that we did not release")
            self.release(circuit, self.mishap(circuit, "unexpected RLC"))  # §2.9.5.1 c

    def answer_reset(self, circuit: Circuit) -> None:
        self.abandon(circuit, "the far exchange reset the circuit")
        self.relation.send(circuit.cic, _RLC)

    # What we do not know, or need not understand

    def _confusion(self, circuit: Circuit, message: Message) -> None:
        cause = decode_cause(message.mandatory[0])
        self.turn.note("confusions", f"CIC {circuit.cic}: CFN, cause {cause.value}, about {cause.diagnostics.hex()}")
        if cause.value == Q850.MESSAGE_TYPE_NOT_IMPLEMENTED:
            ours = cause.diagnostics[:1] == bytes((Type.SGM,))
        else:
            ours = bool(cause.diagnostics) and _OUR_PARAMETERS.issuperset(cause.diagnostics)
        if circuit.leg and not ours:  # §2.9.5.4.2: it is for the exchange that made the thing
            self.turn.tell(circuit.leg, Tunnelled("isup", encode_body(message)))

    def _position(self, circuit: Circuit) -> dict[str, bool]:
        """Whether we must act as an end of the ISUP path, and whether there is a next ISUP leg."""
        leg = circuit.leg
        if leg is None or not leg.partner:
            return {"end_node": True, "can_pass": False}
        other = self._carriers.get(leg.partner_group)
        return {"end_node": not other or other.international or self.group.international, "can_pass": bool(other)}

    def _judge(self, circuit: Circuit, message: Message) -> Message | None:
        kind, position = message.type, self._position(circuit)
        if kind == Type.IAM or (kind == Type.SGM and circuit.segment[:1] == bytes((Type.IAM,))):
            position = {"end_node": self.group.international, "can_pass": True}  # until the route is known
        elif kind == Type.SGM and not circuit.segment:
            return message
        elif kind in _HOP_BY_HOP:
            position["can_pass"] = False
        verdict = compatibility.judge_parameters(message.options, **position)
        needs_leg = kind == Type.IAM and verdict.release  # for the REL, and for the call record
        if needs_leg and not self.incoming(circuit, translation.read_call(message), loop=False):
            return None
        self._comply(circuit, verdict)
        return None if verdict.discard or verdict.release else replace(message, options=verdict.options)

    def _unknown(self, circuit: Circuit, octets: bytes) -> None:
        self.turn.note("unknown_messages", f"CIC {circuit.cic}: message type 0x{octets[0]:02X} is not known")
        if circuit.segment:
            self._reassemble(circuit, ())
        verdict = compatibility.judge_message(octets, **self._position(circuit))
        self._comply(circuit, verdict)
        if circuit.leg and not verdict.discard:
            self.turn.tell(circuit.leg, Tunnelled("isup", octets))

    def _comply(self, circuit: Circuit, verdict: Verdict) -> None:
        if verdict.release and circuit.leg:
            self.release(circuit, Release(verdict.release, reason="compatibility instructions say to release"))
        elif verdict.notify and circuit.phase is not Phase.RELEASING and not circuit.resetting:
            self._send(circuit, Message(Type.CFN, (encode_cause(verdict.notify),)))

    # The trunk group as a whole

    def obey(self, command: Command, circuits: list[Circuit]) -> None:
        if command.order is Order.QUERY:
            self._queries.ask(circuits)
        else:
            super().obey(command, circuits)

    def expire(self, circuit: Circuit) -> None:
        self._queries.expire(circuit, self.turn.due)
        super().expire(circuit)

    def outage(self, outage: Outage) -> None:
        testing = self.relation.outage and self.wake_at != NEVER
        super().outage(outage)
        if not testing and not outage.unequipped:
            self.wake()

    def wake(self) -> None:
        """The user part test (§2.13), until any message comes."""
        self.wake_at = self.bank.after("T4") if self.relation.outage else NEVER
        if self.relation.outage:
            self.relation.send(self.group.cics[0], _UPT)


def _at_the_border(call: Call) -> Verdict:
    return compatibility.judge_parameters(call.carried, end_node=True, can_pass=True)
