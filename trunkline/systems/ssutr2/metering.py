"""Charging on the line (§1.2.3, §2.6). `calls.charging` keeps the totals.

    ITX --T55--> the same ITX --T56--> alarm, ECH

One message waits for its TXA at a time, and the units that come meanwhile go together in the next.
"""

from abc import ABC

from trunkline.calls import charging
from trunkline.calls.events import Tariff, Units, UnitsAcknowledged, failure
from trunkline.calls.legs import IncomingLeg, Meter, OutgoingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.systems.ssutr2.defence import Defence
from trunkline.wire.causes import Q850
from trunkline.wire.ssutr2 import HIGHEST_NUMBER, MOST_UNITS, Charging, Receipt, TariffChange, Type
from trunkline.wire.tup import Opaque


class Metering(Defence, ABC):
    # On an incoming leg

    def charged(self, circuit: Circuit, leg: IncomingLeg, units: Units | Tariff) -> None:
        if leg.withheld or leg.call.checking:
            leg.withheld += (units,)
        elif isinstance(units, Tariff) and not units.change:
            self.send(circuit, Opaque(Type.TAX, units.octets))
        else:
            charging.owe(self.turn, leg, units)
            self.charge_next(circuit, leg)

    def tariff_named(self, circuit: Circuit, leg: IncomingLeg, tariff: Tariff) -> None:
        self.charged(circuit, leg, tariff)

    def charge_next(self, circuit: Circuit, leg: IncomingLeg) -> None:
        if circuit.phase is not Phase.IN_ADDRESS and (meter := charging.next_message(leg, MOST_UNITS, HIGHEST_NUMBER)):
            self._send_charge(circuit, meter)
            self.start(circuit, "T55")

    def _send_charge(self, circuit: Circuit, meter: Meter) -> None:
        if meter.units:
            self.send(circuit, Charging(Type.ITX, meter.number, meter.units))
        else:
            self.send(circuit, TariffChange(Type.CHT, meter.number, meter.tariff or b""))

    def repeat_charge(self, circuit: Circuit) -> None:
        assert isinstance(circuit.leg, IncomingLeg) and circuit.leg.meter
        self._send_charge(circuit, circuit.leg.meter)
        self.start(circuit, "T56")

    def path_restored(self, circuit: Circuit) -> None:
        """T55's one repeat may have been lost too. The timers run on."""
        leg = circuit.leg
        if isinstance(leg, IncomingLeg) and leg.meter and leg.meter.waiting:
            self._send_charge(circuit, leg.meter)

    def give_up_charging(self, circuit: Circuit) -> None:
        text = f"CIC {circuit.cic}: a charge is not acknowledged, so the call is ended"
        self.turn.raise_alarm("charge_unanswered", text, [circuit.cic])
        self.release(circuit, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, "a charge is not acknowledged (T56)"))

    def receipt(self, circuit: Circuit, message: Receipt) -> None:
        """One that matches nothing may be the answer to a repeat."""
        leg = circuit.leg
        if not isinstance(leg, IncomingLeg) or not (leg.meter and leg.meter.number):
            self.unreasonable(circuit, message.name)
        elif charging.confirmed(self.turn, leg, message.number):
            circuit.timers.pop("T55", None)
            circuit.timers.pop("T56", None)
            self.charge_next(circuit, leg)

    # On an outgoing leg

    def charge_message(self, circuit: Circuit, message: Charging | TariffChange) -> None:
        leg = circuit.leg
        content = message.units if isinstance(message, Charging) else Tariff(message.octets, change=True)
        if not isinstance(leg, OutgoingLeg) or circuit.phase is Phase.OUT_ADDRESS:
            self.unreasonable(circuit, message.name)
        elif charging.received(self.turn, leg, message.number, content):
            self.send(circuit, Receipt(Type.TXA, message.number))

    def units_acknowledged(self, circuit: Circuit, leg: OutgoingLeg, event: UnitsAcknowledged) -> None:
        if charging.acknowledged(leg, event) and leg.meter:
            self.send(circuit, Receipt(Type.TXA, leg.meter.number))
