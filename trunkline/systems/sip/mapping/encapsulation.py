"""SIP-I: ISUP messages as bodies (RFC 3204, Q.1912.5 profile C), through the translation that ISUP legs use."""

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    CallerCleared,
    Carried,
    Event,
    ForwardTransfer,
    LoopCheck,
    Notification,
    Progress,
    Relayed,
    Release,
    Resume,
    Suspend,
    Tunnelled,
)
from trunkline.systems.isup import compatibility, notifications, segmentation, translation
from trunkline.systems.sip.mapping.progress import Backward
from trunkline.wire import Malformed
from trunkline.wire.causes import Cause
from trunkline.wire.isup import Message, Parameter, Type, decode_body, encode_body, supplements
from trunkline.wire.isup.fields import encode_cause
from trunkline.wire.isup.tables import CRG, PAM

RLC = encode_body(Message(Type.RLC))
#: What a circuit can take, in two segments.
MOST_OCTETS = 2 * segmentation.MOST_OCTETS
#: A tunnelled message reaches a circuit as it is, so none that manages circuits or calls may be one.
_END_TO_END = (Type.USR, Type.FAC, Type.LOP, Type.FAR, Type.FAA, Type.FRJ, Type.NRM, Type.APM, Type.PRI, PAM, CRG)
_MID_CALL = (Suspend, Resume, ForwardTransfer, Progress)


def _decode(octets: bytes) -> Message:
    if len(octets) > MOST_OCTETS:
        raise Malformed("an ISUP body is longer than two segments")
    return decode_body(octets)


def _message(octets: bytes, *kinds: int) -> Message | None:
    """None for a faulty body too: the SIP message around it still says what has happened."""
    try:
        return _decode(octets) if octets and octets[0] in kinds else None
    except Malformed:
        return None


def read_call(octets: bytes) -> Call | None:
    """None if it is no IAM. Raises `Malformed`."""
    if not octets or octets[0] != Type.IAM:
        return None
    call = translation.read_call(_decode(octets))
    stranded = compatibility.judge_parameters(call.carried, end_node=True, can_pass=False)
    return replace(call, complete=True, checking=False, needs_isup=stranded.refusal or call.needs_isup)


def write_call(call: Call) -> bytes:
    """No COT will follow. Max-Forwards counts the hops, so an IAM that had no counter gets none."""
    hops = (call.hops or 0) if Parameter.HOP_COUNTER in call.isup_order else 0
    call = replace(call, checking=False, complete=call.isup_unended != len(call.called.digits))
    return encode_body(translation.write_call(call, testing=False, hop_counter=hops, delay_ms=0))


def read_backward(octets: bytes, *, final: bool) -> Backward | None:
    message = _message(octets, *((Type.ANM, Type.CON) if final else (Type.ACM, Type.CPG)))
    event = translation.READERS[message.type](message) if message else None
    return event if isinstance(event, AddressComplete | Progress | Answer) else None


def write_backward(event: Backward, *, first: bool) -> bytes:
    if first and isinstance(event, Answer):
        return encode_body(translation.write_connect(event))
    return encode_body(translation.WRITERS[type(event)](event))


def read_release(octets: bytes) -> tuple[Cause | None, Carried]:
    if not (rel := _message(octets, Type.REL)):
        return None, ()
    # The congestion level is about the sender, and the next exchange would take it for ours.
    return translation.read_cause(rel), supplements.without(rel.options, (Parameter.AUTOMATIC_CONGESTION_LEVEL,))


def write_release(release: Release) -> bytes:
    return encode_body(Message(Type.REL, (encode_cause(release.cause),), release.carried))


def read_info(octets: bytes) -> Relayed | None:
    if not (message := _message(octets, Type.SUS, Type.RES, Type.FOT, Type.CPG, *_END_TO_END)):
        return None
    if message.type == Type.CPG and (news := notifications.read_progress(message)):
        return news
    if message.type == Type.FAC and (news := notifications.read_facility(message)):
        return news
    if message.type == Type.LOP and (check := notifications.read_loop_check(message)):
        return check
    if message.type in _END_TO_END:
        return Tunnelled("isup", octets) if len(octets) <= segmentation.MOST_OCTETS else None
    event = translation.READERS[message.type](message)
    return event if isinstance(event, _MID_CALL) else None


def write_info(event: Event, *, answered: bool) -> bytes:
    if isinstance(event, Tunnelled):
        return event.octets if event.protocol == "isup" else b""
    if isinstance(event, Notification):
        return encode_body(notifications.write_notification(event, answered=answered))
    if isinstance(event, LoopCheck):
        return encode_body(notifications.write_loop_check(event))
    if isinstance(event, (*_MID_CALL, CallerCleared)):
        return encode_body(translation.WRITERS[type(event)](event))
    return b""
