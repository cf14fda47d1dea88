"""No. 5 bis (Q.200 to Q.218): No. 5's line signals, with register signals both ways.

seizing, proceed-to-send, X, country code, Z, number digit by digit, perhaps ST, and one backward signal
"""

from collections.abc import Sequence

from msgspec.structs import replace

from trunkline.calls.events import Call, Category, Charge, Indicators, Release
from trunkline.calls.legs import IncomingLeg
from trunkline.calls.records import Party
from trunkline.systems.tones.address import DATA_CALL, Address, Discrimination
from trunkline.systems.tones.incoming import UNOBTAINABLE
from trunkline.systems.tones.no5 import Compelled
from trunkline.systems.tones.outgoing import far_release
from trunkline.systems.tones.stored import ToneCircuit
from trunkline.systems.tones.system import NewsRow
from trunkline.tone_mail import Dial, Heard, Say, ToneNews
from trunkline.wire import Malformed
from trunkline.wire.causes import Q850, Location
from trunkline.wire.tones.signals import Backward5bis, Code, SignalX, SignalZ

#: Q.200 §1.4.
INITIAL_BLOCK = 7
_NUMBER_CHANGED = 22
#: Q.850's locations for a private or a local network, at either end.
_NATIONAL = (1, Location.LOCAL_NETWORK, 4, 5)

#: Each signal of a call that fails: the cause that it becomes, then the causes that it is sent for. 2 takes the rest.
UNSUCCESSFUL: dict[int, tuple[int, tuple[int, ...]]] = {
    Backward5bis.EQUIPMENT_CONGESTION: (Q850.SWITCHING_EQUIPMENT_CONGESTION, (42, 47)),
    Backward5bis.CIRCUIT_GROUP_CONGESTION: (Q850.NO_CIRCUIT_AVAILABLE, ()),
    Backward5bis.NATIONAL_CONGESTION: (Q850.NO_CIRCUIT_AVAILABLE, ()),
    Backward5bis.SUBSCRIBER_BUSY: (Q850.USER_BUSY, (17, 21)),
    Backward5bis.NUMBER_UNOBTAINABLE: (Q850.UNALLOCATED_NUMBER, tuple(sorted(UNOBTAINABLE - {_NUMBER_CHANGED}))),
    Backward5bis.NUMBER_CHANGED: (_NUMBER_CHANGED, (_NUMBER_CHANGED,)),
    Backward5bis.ERROR_SUBSTITUTE: (Q850.PROTOCOL_ERROR, (111,)),
}
_SIGNAL_FOR_CAUSE = {cause: signal for signal, (_, causes) in UNSUCCESSFUL.items() for cause in causes}
_COMPLETE: dict[int, Indicators] = {
    Backward5bis.ADDRESS_COMPLETE: Indicators(Charge.CHARGE),
    Backward5bis.ADDRESS_COMPLETE_CHARGE: Indicators(Charge.CHARGE),
    Backward5bis.SUBSCRIBER_FREE_NO_CHARGE: Indicators(Charge.NO_CHARGE, free=True),
}


def _signal_for(release: Release, *, lapsed: bool) -> int:
    cause = release.cause
    if cause.value in (Q850.NO_CIRCUIT_AVAILABLE, Q850.SWITCHING_EQUIPMENT_CONGESTION) and cause.location in _NATIONAL:
        return Backward5bis.NATIONAL_CONGESTION
    misread = cause.value == Q850.PROTOCOL_ERROR and release.by is Party.EXCHANGE  # here, and not further on
    signal = None if lapsed or misread else _SIGNAL_FOR_CAUSE.get(cause.value)
    return signal or Backward5bis.CIRCUIT_GROUP_CONGESTION  # Q.217 §3.7.2 b and c


class No5bis(Compelled):
    DIGITS = Discrimination(
        {SignalZ.TEST: Category.TEST_CALL, SignalZ.PRIORITY: Category.PRIORITY, SignalZ.DATA: DATA_CALL}
    )

    # The outgoing register

    def signals_echo(self) -> bool:
        return True

    def write(self, circuit: ToneCircuit, call: Call, address: Address) -> Dial | None:
        if call.satellites:  # Q.216 §3.6.2
            first = SignalX.INCOMING_SUPPRESSOR_SATELLITE
        elif call.echo_suppressed:
            first = SignalX.INCOMING_SUPPRESSOR
        else:
            first = SignalX.OUTGOING_SUPPRESSOR if call.needs_echo_control else SignalX.NO_SUPPRESSOR
        codes = int(first), *address._replace(country=address.country or self.group.country_code).codes(self.DIGITS)
        return Dial(circuit.cic, circuit.line.call, codes) if address.ended or len(codes) >= INITIAL_BLOCK else None

    def dialled(self, circuit: ToneCircuit) -> None:
        if "address_complete" in circuit.timers:
            self.start(circuit, "address_complete")

    def register_row(self) -> NewsRow:
        return super().register_row() | {
            Heard.SENT: self.proceed,  # the wait counts from the last signal that has gone
            Heard.BACKWARD: self._backward,
            Heard.REGISTER_ERROR: self._second_error,
        }

    def _backward(self, circuit: ToneCircuit, news: ToneNews) -> None:
        signal = news.codes[0]
        if signal in _COMPLETE:
            self.register_released(circuit, _COMPLETE[signal])
        elif signal in UNSUCCESSFUL:
            if signal == Backward5bis.ERROR_SUBSTITUTE:
                self.alert(circuit, "a backward register signal was wrong, on this circuit or a later one")
            national = signal == Backward5bis.NATIONAL_CONGESTION
            location = Location.LOCAL_NETWORK if national else Location.BEYOND_INTERWORKING
            self.release(circuit, far_release(UNSUCCESSFUL[signal][0], location))
        elif signal == Backward5bis.ROUTE_MONITORING_PREFIX:
            # Q.211 §3.1.2 b.2 leaves the block's length to the future, so its signals would pass for the outcome.
            circuit.line.register = False  # another circuit would do no better
            self.fail(circuit, "the far exchange uses route monitoring, which we cannot read", Q850.PROTOCOL_ERROR)
        else:
            self.turn.note("unexpected", f"CIC {circuit.cic}: backward signal {signal} is spare, and is ignored")

    def _second_error(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """Q.217 §3.7.2 a 4."""
        self.fail(circuit, "the far exchange detected an error twice", Q850.NO_CIRCUIT_AVAILABLE)

    # The incoming register

    def read(self, circuit: ToneCircuit, codes: Sequence[int]) -> tuple[Address, Call] | None:
        """A spare X says nothing of echo or satellites, and is no reason to lose the call."""
        if codes and codes[0] >= Code.KP1:
            raise Malformed(f"the address started with signal {codes[0]}: the far end may be speaking No. 5")
        if (address := Address.read(codes[1:], self.DIGITS, with_country=True)) is None:
            return None
        return address, replace(
            address.call(),
            satellites=int(codes[0] == SignalX.INCOMING_SUPPRESSOR_SATELLITE),
            echo_suppressed=codes[0] in (SignalX.INCOMING_SUPPRESSOR, SignalX.INCOMING_SUPPRESSOR_SATELLITE),
            needs_echo_control=codes[0] == SignalX.OUTGOING_SUPPRESSOR,
        )

    def number_received(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        circuit.line.told_free = free = leg.record.charge is False
        signal = Backward5bis.SUBSCRIBER_FREE_NO_CHARGE if free else Backward5bis.ADDRESS_COMPLETE_CHARGE
        self.say(circuit, Say.BACKWARD, int(signal))

    def register_error(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """The link has said "error detected" for the second time, on which the far exchange clears (Q.211 b.1)."""
        if circuit.line.register:
            circuit.line.register, reason = False, "the address was wrong twice"
            self.alert(circuit, reason)
            self.end_leg(circuit, self.mishap(circuit, reason, Q850.PROTOCOL_ERROR))
            self.await_clear_forward(circuit)

    def turn_away(self, circuit: ToneCircuit, release: Release, *, lapsed: bool) -> None:
        """Busy flash is for when the register has gone (Q.200 §1.2 i)."""
        if circuit.line.register:
            self.say(circuit, Say.BACKWARD, int(_signal_for(release, lapsed=lapsed)))
        else:
            super().turn_away(circuit, release, lapsed=lapsed)
