"""Charge units, on their way from the called side to the one call record.

    called side      outgoing leg                  incoming leg          previous exchange
        |-- 3 units -->|-------- Units(total) ------->|-- 3 units -------------->|   if its system can say so
        |<-- yes ------|<-- UnitsAcknowledged(total) -|<-- yes ------------------|

Two rules make each unit count once:

- Legs tell each other totals, never additions. So an event may be repeated, and a later one mends a lost one.
- The called side hears of no acknowledgement until the units are in the incoming leg's record. So a release that
  crosses a charge cannot leave a unit acknowledged and unrecorded.

Each leg keeps the totals in its own copy of the record, which is therefore right whenever and by whomever it is
written. A call no longer moves once it can be charged, so an incoming leg hears totals from one partner only.
"""

from trunkline.calls.events import Tariff, Units, UnitsAcknowledged
from trunkline.calls.legs import IncomingLeg, Leg, Meter, OutgoingLeg
from trunkline.calls.records import CallRecord
from trunkline.calls.turn import Turn


def total(record: CallRecord) -> int:
    return record.units + record.units_unacknowledged


def _raise(record: CallRecord, charged: int, acknowledged: int) -> None:
    """Neither total ever falls."""
    charged, record.units = max(total(record), charged, acknowledged), max(record.units, acknowledged)
    record.units_unacknowledged = charged - record.units


def _meter(leg: IncomingLeg | OutgoingLeg) -> Meter:
    leg.meter = leg.meter or Meter()
    return leg.meter


# The outgoing leg


def charge(turn: Turn, leg: OutgoingLeg, up_to: int) -> None:
    if up_to > total(leg.record):
        _raise(leg.record, up_to, 0)
        remind(turn, leg)


def remind(turn: Turn, leg: Leg) -> None:
    """Give the totals again. An audit does so, in case the store has lost mail or either leg's last writes."""
    if type(leg) is OutgoingLeg and (charged := total(leg.record)):
        turn.tell(leg, Units(charged, leg.record.units))


def received(turn: Turn, leg: OutgoingLeg, number: int | None, content: int | Tariff) -> bool:
    """Units or a change of tariff from the next exchange. True if the message is to be acknowledged at once.

    A message with the number of the one before is a repeat (GTX7 §2.6.1). With no number, none is taken for one.
    """
    meter = _meter(leg)
    if number and number == meter.number:
        turn.count("charges_repeated")
    elif isinstance(content, Tariff):
        leg.record.tariff_changes += content.change
        turn.tell(leg, content)
    else:
        charge(turn, leg, total(leg.record) + content)
    meter.number = number or meter.number
    return isinstance(content, Tariff) or not leg.record.units_unacknowledged


def acknowledged(leg: OutgoingLeg, event: UnitsAcknowledged) -> bool:
    """True if units were waiting, and now none is."""
    waited = leg.record.units_unacknowledged
    _raise(leg.record, 0, event.total)
    return bool(waited) and not leg.record.units_unacknowledged


# The incoming leg


def keep(turn: Turn, leg: IncomingLeg, event: Units | Tariff) -> None:
    """For a leg that cannot pass a charge on. This exchange is then the one that charges the caller."""
    if isinstance(event, Tariff):
        leg.record.tariff_changes += event.change
    elif event.total > leg.record.units or leg.record.units > event.acknowledged:
        _settle(turn, leg, event.total, passed_on=False)


def owe(turn: Turn, leg: IncomingLeg, event: Units | Tariff) -> None:
    """For a leg that passes charges on. `next_message` then says what to send."""
    if isinstance(event, Units):
        _raise(leg.record, event.total, event.acknowledged)
        if leg.record.units > event.acknowledged:
            turn.tell(leg, UnitsAcknowledged(leg.record.units, passed_on=True))
    elif event.change:
        leg.record.tariff_changes += 1
        _meter(leg).next_tariff = event.octets


def next_message(leg: IncomingLeg, most_units: int, highest_number: int) -> Meter | None:
    """The meter, set for the next message. None if there is nothing to send, or one still waits (GTX7 §2.6.3)."""
    meter = _meter(leg)
    if meter.waiting:
        return None
    if leg.record.units_unacknowledged:
        meter.units = min(leg.record.units_unacknowledged, most_units)
    elif meter.next_tariff is not None:
        meter.tariff, meter.next_tariff = meter.next_tariff, None
    else:
        return None
    meter.number = meter.number % highest_number + 1  # GTX7 §2.6.1: never 0
    return meter


def confirmed(turn: Turn, leg: IncomingLeg, number: int | None) -> bool:
    """The previous exchange acknowledges a message. False if it is not the one that waits."""
    meter, record = leg.meter, leg.record
    if not (meter and meter.waiting and number in (None, meter.number)):
        return False
    if meter.units:
        _settle(turn, leg, min(record.units + meter.units, total(record)), passed_on=True)
    meter.units, meter.tariff = 0, None
    return True


def _settle(turn: Turn, leg: IncomingLeg, up_to: int, *, passed_on: bool) -> None:
    turn.count("charge_units", max(up_to - leg.record.units, 0))
    _raise(leg.record, 0, up_to)
    turn.tell(leg, UnitsAcknowledged(leg.record.units, passed_on))
