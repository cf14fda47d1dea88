"""How a call is getting on: provisional responses, ACM and CPG (RFC 3398 §7.2.5 to §7.2.9, §8.2.3)."""

from msgspec.structs import replace

from trunkline.calls import in_band
from trunkline.calls.events import AddressComplete, Answer, Carried, Charge, Indicators, News, Progress
from trunkline.wire.isup import supplements
from trunkline.wire.isup.supplements import Notify

Backward = AddressComplete | Progress | Answer

RINGING, FORWARDED, SESSION_PROGRESS = 180, 181, 183
#: Event information (Q.763 §3.21).
_ALERTING, _PROGRESS, _IN_BAND, _FORWARDINGS, _RESTRICTED = 1, 2, 3, (4, 5, 6), 0x80
_ORDINARY_SUBSCRIBER = 0x10
#: Not "interworking encountered": an earlier exchange would then wait for a ringing tone that no phone sends.
_INDICATORS = Indicators(Charge.CHARGE, isup_bits=in_band.ISUP_ALL_THE_WAY | _ORDINARY_SUBSCRIBER)


def read(status: int, reason: int, *, early_media: bool) -> Progress:
    """`reason` is why the call is forwarded, if the status says that it is."""
    carried: Carried = ()
    if status == FORWARDED:
        news = supplements.notification_option(News.DIVERTING)
        carried = supplements.diversion_option(Notify.WITHOUT_NUMBER, reason), news
    return Progress(_ALERTING if status == RINGING else _PROGRESS, in_band.marked(carried) if early_media else carried)


def fit(event: Backward, *, first: bool) -> Backward:
    """A call has one address complete, and it comes before any progress."""
    if isinstance(event, Answer):
        return replace(event, indicators=_INDICATORS) if first and not event.indicators else event
    if isinstance(event, AddressComplete) == first:
        return event
    result: AddressComplete | Progress
    if isinstance(event, AddressComplete):
        result = Progress(_ALERTING if event.indicators.free else _PROGRESS, event.carried)
    else:
        indicators = replace(_INDICATORS, free=event.event & ~_RESTRICTED == _ALERTING)
        result = AddressComplete(indicators, _tells_of_forwarding(event), event.carried)
    if in_band.in_band(event) and not in_band.in_band(result):
        return replace(result, carried=in_band.marked(result.carried))
    return result


def _tells_of_forwarding(event: AddressComplete | Progress) -> bool:
    if isinstance(event, Progress) and event.event & _RESTRICTED:
        return False
    if diversion := supplements.diversion(event.carried):
        return diversion[0] != Notify.NOTHING
    said = event.forwarded if isinstance(event, AddressComplete) else event.event in _FORWARDINGS
    return said or News.DIVERTING in supplements.notifications(event.carried)


def status(event: AddressComplete | Progress) -> int | None:
    """None if a caller that knows only SIP would learn nothing."""
    if isinstance(event, AddressComplete):
        alerting, news = event.indicators.free, True
    elif in_band.in_access_transport(event.carried):
        return SESSION_PROGRESS
    else:
        kind = event.event & ~_RESTRICTED
        alerting, news = kind == _ALERTING, kind in (_PROGRESS, _IN_BAND) or in_band.in_band(event)
    if alerting:
        return RINGING
    if _tells_of_forwarding(event):
        return FORWARDED
    return SESSION_PROGRESS if news else None
