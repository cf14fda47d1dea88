"""No. 4 (Q.120 to Q.131): one-way circuits, digits that are acknowledged one by one, and transit end to end.

    first exchange             transit exchange             last exchange
        |--- transit seizing ------->|                            |
        |<-- transit proceed --------|                            |
        |--- country code ---------->|   y after each digit, and x after the last one that it needs
        |                            |--- terminal seizing ------>|
        |<-- proceed-to-send -------------------------------------|   from here on, the tones pass through
        |--- discriminating digit, number, code 15 -------------->|
        |<-- number received -------------------------------------|

Where the call goes on by another system, the transit register takes the whole number instead (Q.180 annex 1).
"""

from collections.abc import Sequence

from msgspec.structs import replace

from trunkline.calls.events import Call, Category, Release, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.calls.records import Party
from trunkline.circuits.circuit import Alarm, Phase
from trunkline.mail import Block
from trunkline.systems.tones.address import OPERATORS, Address, Discrimination
from trunkline.systems.tones.stored import Signalling, ToneCircuit
from trunkline.systems.tones.system import Expiries, NewsRow, ToneSystem
from trunkline.tone_mail import Dial, Heard, Join, Say, Seize, ToneNews
from trunkline.wire.causes import Q850
from trunkline.wire.tones.signals import ECHO_SUPPRESSOR_4, TEST_CALL_4, Code, System

#: Three circuits in tandem, beyond which the levels cannot be relied on (Q.112 §2.1.2, Q.127 §4.4.1 (2) e).
MOST_TRANSITS = 2
#: Of the country code and the number. The language or discriminating digit makes six (Q.126 §4.3.2).
MOST_ROUTING_DIGITS = 5


class No4(ToneSystem):
    DIGITS = Discrimination({TEST_CALL_4: Category.TEST_CALL})

    def join(self, circuit: ToneCircuit) -> Join:
        return Join.THROUGH if circuit.line.through else Join.SPEECH

    def expiries(self) -> Expiries:
        return super().expiries() | {
            "acknowledgement": self.failing("a digit was not acknowledged"),
            "onward": self.failing("no proceed-to-send from beyond the transit exchange"),
            "unblocking": self.show_blocking,
            "blocked": lambda circuit: self.bank.raise_alarm([circuit], Alarm.BLOCKED_LONG),
        }

    # The outgoing register

    def signals_echo(self) -> bool:
        return self.group.code_14

    def seizure(self, circuit: ToneCircuit, address: Address) -> Seize:
        return replace(super().seizure(circuit, address), transit=bool(address.country), through=circuit.line.through)

    def write(self, circuit: ToneCircuit, call: Call, address: Address) -> Dial | None:
        echo = (ECHO_SUPPRESSOR_4,) * (call.echo_suppressed and self.group.code_14)
        return Dial(circuit.cic, circuit.line.call, echo + address.codes(self.DIGITS), len(address.country))

    def register_row(self) -> NewsRow:
        return {
            Heard.PROCEED: self.proceed,
            Heard.TRANSIT_PROCEED: self.proceed,
            Heard.SENT: self._acknowledged,
            Heard.ENOUGH: self._enough,
            Heard.NUMBER_RECEIVED: lambda circuit, _: self.register_released(circuit),
            Heard.REGISTER_ERROR: self._misheard,
        }

    def proceed(self, circuit: ToneCircuit, news: ToneNews) -> None:
        line = circuit.line
        line.transit = news.heard is Heard.TRANSIT_PROCEED
        line.transits += line.transit
        if line.through:  # the first register has heard it too, and keeps the time from here on
            line.register, circuit.timers = False, {}
        elif line.transits > MOST_TRANSITS:
            line.register = False  # so it is not tried again
            self.fail(circuit, "too many transit exchanges", Q850.EXCHANGE_ROUTING_ERROR)
        elif line.transit and (dial := self.dial(circuit)) and not dial.country:
            self.fail(circuit, "a transit proceed-to-send came for a number with no country code", Q850.PROTOCOL_ERROR)
        elif line.register:
            self.wait_only_for(circuit, "acknowledgement")

    def _acknowledged(self, circuit: ToneCircuit, news: ToneNews) -> None:
        line, dial = circuit.line, self.dial(circuit)
        if Code.ST in news.codes[-1:]:  # Q.127 §4.4.1 (1)
            self.register_released(circuit)
        elif dial and line.register:
            unacknowledged = len(dial.codes) - (0 if line.transit else dial.country) - len(news.codes)
            self.wait_only_for(circuit, "acknowledgement" if unacknowledged else "address_complete")

    def dialled(self, circuit: ToneCircuit) -> None:
        if "address_complete" in circuit.timers:
            self.wait_only_for(circuit, "acknowledgement")

    def _misheard(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.line.register:
            self.fail(circuit, "an acknowledgement was wrong or lost", Q850.PROTOCOL_ERROR)

    def _enough(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.line.register:
            self.wait_only_for(circuit, "onward")

    # The incoming register

    def read(self, circuit: ToneCircuit, codes: Sequence[int]) -> tuple[Address, Call] | None:
        line, echo = circuit.line, self.group.code_14 and ECHO_SUPPRESSOR_4 in codes[:1]
        address = Address.read(codes[echo:], self.DIGITS, with_country=line.transit)
        return address and (address, replace(address.call(), echo_suppressed=echo))

    def misaddressed(self, circuit: ToneCircuit, reason: str) -> None:
        """A terminal register's digits are all acknowledged, so silence would pass for success (Q.127 §4.4.3 (2) c)."""
        self.fail(circuit, reason, Q850.PROTOCOL_ERROR if circuit.line.transit else Q850.ADDRESS_INCOMPLETE)

    def take(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address, call: Call) -> None:
        if not self._connects_through(circuit, leg, address, call):
            super().take(circuit, leg, address, call)

    def _connects_through(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address, call: Call) -> bool:
        line, digits = circuit.line, address.country + address.number
        if not line.transit or leg.walk or address.ended or len(digits) > MOST_ROUTING_DIGITS:
            return False
        called = replace(call.called, digits=digits)
        route = self.control.settled_route(called)
        if route is None or any(self._systems.get(name) is not System.NO4 for name in route.groups):
            return False
        self.begin(circuit, leg, replace(call, called=called, end_to_end=True))
        if refusal := self.refusal(circuit, leg, address):
            self.release(circuit, refusal)
            return True
        line.through, circuit.timers = True, {}
        self.control.offer_unfinished(leg, route)
        return True

    def acknowledge(self, circuit: ToneCircuit, signals: int) -> None:
        """The link acknowledges a terminal register's digits by itself."""
        line = circuit.line
        if line.transit:
            self.say(circuit, Say.ENOUGH if line.through else Say.MORE, signals)
        if line.through:
            line.register = False

    def collected(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address | None) -> None:
        """An operator's call always ends with code 15, and another need not (Q.120 §1.5.4, §1.5.5)."""
        if leg.call.complete and (leg.call.category not in OPERATORS or address is None or address.ended):
            self.release_register(circuit, leg)

    def number_received(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        self.say(circuit, Say.NUMBER_RECEIVED)

    def callee_released(self, circuit: ToneCircuit, leg: IncomingLeg, release: Release) -> None:
        if circuit.line.through and release.by is Party.CALLEE:  # the first exchange has heard it, and is clearing
            leg.walk = None
        super().callee_released(circuit, leg, release)

    def turn_away(self, circuit: ToneCircuit, release: Release, *, lapsed: bool) -> None:
        line, cause = circuit.line, release.cause.value
        if line.through:
            if release.by is not Party.CALLEE:  # either signal is PX, which blocks an idle circuit (Q.130 §4.7.2)
                line.through = False
                super().turn_away(circuit, release, lapsed=True)
            return
        # Q.127 §4.4.2 (2) and §4.4.3 (2): the outgoing register is still there, and finds the fault by itself.
        unusable = cause == Q850.PROTOCOL_ERROR or (line.transit and cause == Q850.UNALLOCATED_NUMBER)
        if not (line.register and (lapsed or (unusable and release.by is Party.EXCHANGE))):
            super().turn_away(circuit, release, lapsed=lapsed)

    # Blocking (Q.120 §1.11, Q.129). Its signal is busy flash's, and the release guard is the unblocking.

    def show_blocking(self, circuit: ToneCircuit) -> None:
        """The link holds it back until the circuit is idle, and blocks again after each release guard."""
        if self.group.direction == "incoming" and not circuit.resetting:
            self.say_again(circuit, Say.BLOCKING if circuit.local else Say.UNBLOCKING)

    def set_blocked(self, circuit: ToneCircuit, *, blocked: bool) -> None:
        """Nothing acknowledges an unblocking, and one that is lost would bar the circuit for good."""
        super().set_blocked(circuit, blocked=blocked)
        if not blocked and self.group.direction == "incoming":
            circuit.watch["unblocking"] = self.bank.after("unblocking")

    def reset_by_order(self, circuit: ToneCircuit) -> None:
        """Only the far exchange can clear its call, so it must first hear that the call is over."""
        if isinstance(circuit.leg, IncomingLeg):
            self.release(circuit, failure(Q850.TEMPORARY_FAILURE, "reset by the operator"))
        else:
            super().reset_by_order(circuit)

    def send_reset(self, circuit: ToneCircuit) -> None:
        """The incoming end has no clear-forward. Its release guard says that the circuit is idle."""
        if self.group.direction != "incoming":
            super().send_reset(circuit)
            return
        circuit.line = Signalling()
        self.say_again(circuit, Say.UNBLOCKING)
        self.in_service(circuit)
        if circuit.local:
            self.show_blocking(circuit)

    def circuit_row(self) -> NewsRow:
        return super().circuit_row() | {Heard.BLOCKING: self._far_blocking, Heard.UNBLOCKING: self._far_unblocking}

    def _far_blocking(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if Block.MAINTENANCE not in circuit.remote:
            circuit.remote.add(Block.MAINTENANCE)
            circuit.watch["blocked"] = self.bank.after("blocked")
        if circuit.phase is Phase.OUT_CONNECTING:
            self.abandon(circuit, "the far exchange blocked the circuit")

    def _far_unblocking(self, circuit: ToneCircuit, news: ToneNews) -> None:
        circuit.remote.discard(Block.MAINTENANCE)
        circuit.watch.pop("blocked", None)
        self.bank.clear_alarm([circuit], Alarm.BLOCKED_LONG)

    def released(self, circuit: ToneCircuit, news: ToneNews) -> None:
        super().released(circuit, news)
        if news.heard is Heard.RELEASE_GUARD:
            self._far_unblocking(circuit, news)
