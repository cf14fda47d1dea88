"""FAC, CPG, LOP and NRM as call transfer uses them (Q.732.7 §7.4), to call events and back."""

from trunkline.calls.events import LoopCheck, News, Notification
from trunkline.systems.isup import compatibility
from trunkline.wire.isup import Message, Options, Parameter, Type, supplements

_CALL_TRANSFER = b"\x01"  # the feature code of table 7-1
_PROGRESS, _EVENT = 0x02, 0x7F
_RESPONSE = 0x01
#: Echo control information (Q.763 §3.19): activation requests.
_ACTIVATE_OUTGOING_HALF, _ACTIVATE_INCOMING_HALF = b"\x10", b"\x40"

_TRANSFERS = (News.TRANSFER_ALERTING, News.TRANSFER_ACTIVE)
_FOR_THE_PARTY = (*_TRANSFERS, News.REMOTE_HOLD, News.REMOTE_RETRIEVAL)
_FRAMING = frozenset((Parameter.SERVICE_ACTIVATION, Parameter.CALL_TRANSFER_NUMBER, *compatibility.INSTRUCTIONS))


def read_facility(fac: Message) -> Notification | None:
    """None for a FAC of some other service."""
    told = supplements.notifications(fac.options)
    if not told and _CALL_TRANSFER not in supplements.find(fac.options, Parameter.SERVICE_ACTIVATION):
        return None
    return _notification(fac.options, next((news for news in (*_FOR_THE_PARTY, *told) if news in told), None))


def read_progress(cpg: Message) -> Notification | None:
    """None for a CPG that reports on the call's set-up."""
    told = supplements.notifications(cpg.options)
    news = next((news for news in _FOR_THE_PARTY if news in told), None)
    return _notification(cpg.options, news) if news and cpg.mandatory[0][0] & _EVENT == _PROGRESS else None


def _notification(options: Options, news: int | None) -> Notification:
    others = (supplements.notification_option(each) for each in supplements.notifications(options) if each != news)
    carried = supplements.without(options, _FRAMING | {Parameter.GENERIC_NOTIFICATION_INDICATOR})
    return Notification(news, supplements.number(options, Parameter.CALL_TRANSFER_NUMBER), (*others, *carried))


def write_notification(event: Notification, *, answered: bool) -> Message:
    ours: Options = () if event.news is None else (supplements.notification_option(event.news),)
    if event.number:
        ours += (supplements.number_option(Parameter.CALL_TRANSFER_NUMBER, event.number),)
    options = ours + supplements.without(event.carried, _FRAMING) + compatibility.harmless_parameters(ours)
    if answered and (event.news is None or event.news in _TRANSFERS):
        activation = (Parameter.SERVICE_ACTIVATION, _CALL_TRANSFER)
        return Message(Type.FAC, (), (activation, *options, compatibility.HARMLESS_MESSAGE))
    return Message(Type.CPG, (_PROGRESS.to_bytes(),), options)


def read_loop_check(lop: Message) -> LoopCheck | None:
    """None if it lacks a parameter, without which nobody could answer it or match it."""
    reference, indicators = lop.get(Parameter.CALL_TRANSFER_REFERENCE), lop.get(Parameter.LOOP_PREVENTION_INDICATORS)
    if not (reference and indicators):
        return None
    return LoopCheck(reference[0], indicators[0] >> 1 & 3 if indicators[0] & _RESPONSE else None)


def write_loop_check(event: LoopCheck) -> Message:
    indicators = 0 if event.verdict is None else event.verdict << 1 | _RESPONSE
    return compatibility.harmless(
        Type.LOP,
        (Parameter.LOOP_PREVENTION_INDICATORS, indicators.to_bytes()),
        (Parameter.CALL_TRANSFER_REFERENCE, event.reference.to_bytes()),
    )


def write_echo_request(*, outgoing_half: bool) -> Message:
    request = _ACTIVATE_OUTGOING_HALF if outgoing_half else _ACTIVATE_INCOMING_HALF
    return compatibility.harmless(Type.NRM, (Parameter.ECHO_CONTROL_INFORMATION, request))
