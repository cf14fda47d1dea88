"""INR and INF, and IDR and IRS, to call events and back."""

from msgspec.structs import replace

from trunkline.calls.events import InformationReply, InformationRequest
from trunkline.systems.isup import compatibility
from trunkline.wire.isup import Message, Options, Parameter, Type, supplements

# Information request indicators (Q.763 §3.29) and information indicators (§3.28)
_ASK_CALLING, _ASK_HOLD, _ASK_CATEGORY, _ASK_MALICIOUS = 0x01, 0x02, 0x08, 0x80
_CALLING_UNAVAILABLE, _CALLING_INCLUDED, _HOLD_PROVIDED, _CATEGORY_INCLUDED = 0x01, 0x03, 0x04, 0x20
_UNSOLICITED = 0x80
# MCID request indicators (§3.31) and response indicators (§3.32) have the same two bits
_MCID, _MCID_HOLD = 0x01, 0x02

_CALLING, _CATEGORY = Parameter.CALLING_PARTY_NUMBER, Parameter.CALLING_PARTYS_CATEGORY
_REQUEST, _RESPONSE = Parameter.MCID_REQUEST_INDICATORS, Parameter.MCID_RESPONSE_INDICATORS
#: What an IRS may say of the caller, besides the number.
_PARTICULARS = (Parameter.GENERIC_NUMBER, Parameter.ACCESS_TRANSPORT)


def read_inr(inr: Message) -> InformationRequest:
    bits = inr.mandatory[0][0]
    calling, category, malicious, hold = (
        bits & bit != 0 for bit in (_ASK_CALLING, _ASK_CATEGORY, _ASK_MALICIOUS, _ASK_HOLD)
    )
    return InformationRequest(calling, category, malicious=malicious, hold=hold)


def read_idr(idr: Message) -> InformationRequest:
    bits = (idr.get(_REQUEST) or _MCID.to_bytes())[0]  # the message has no other purpose
    wanted = bits & _MCID != 0
    return InformationRequest(calling=wanted, malicious=wanted, hold=bits & _MCID_HOLD != 0, identification=True)


def write_request(request: InformationRequest) -> Message | None:
    if request.malicious:
        return compatibility.harmless(Type.IDR, (_REQUEST, (_MCID | request.hold * _MCID_HOLD).to_bytes()))
    bits = request.calling * _ASK_CALLING | request.category * _ASK_CATEGORY | request.hold * _ASK_HOLD
    return Message(Type.INR, (bytes((bits, 0)),)) if bits else None


def unsolicited(inf: Message) -> bool:
    return inf.mandatory[0][0] & _UNSOLICITED != 0


def read_inf(inf: Message) -> InformationReply:
    category, hold = inf.get(_CATEGORY), inf.mandatory[0][0] & _HOLD_PROVIDED != 0
    return InformationReply(supplements.number(inf.options, _CALLING), category[0] if category else None, hold=hold)


def read_irs(irs: Message) -> InformationReply:
    bits = (irs.get(_RESPONSE) or b"\0")[0]
    return InformationReply(
        supplements.number(irs.options, _CALLING),
        malicious=bits & _MCID != 0,
        hold=bits & _MCID_HOLD != 0,
        carried=_particulars(irs.options),
    )


def _particulars(options: Options) -> Options:
    return tuple(option for option in options if option[0] in _PARTICULARS)


def write_reply(reply: InformationReply, asked: InformationRequest) -> Message:
    calling = (supplements.number_option(_CALLING, reply.calling),) if reply.calling and reply.calling.digits else ()
    if asked.identification:
        included = reply.malicious and bool(calling)  # TUP can identify by the trunk, which IRS has no room for
        irs = compatibility.harmless(Type.IRS, (_RESPONSE, (included * _MCID | reply.hold * _MCID_HOLD).to_bytes()))
        return replace(irs, options=irs.options + calling + _particulars(reply.carried))
    category = () if reply.category is None else ((_CATEGORY, reply.category.to_bytes()),)
    bits = reply.hold * _HOLD_PROVIDED | bool(category) * _CATEGORY_INCLUDED
    bits |= _CALLING_INCLUDED if calling else asked.calling * _CALLING_UNAVAILABLE
    return Message(Type.INF, (bytes((bits, 0)),), (*category, *calling))


def without_hold(message: Message) -> Message:
    """An INR or IDR that does not ask for the connection to be held. Any other message is unchanged."""
    if message.type == Type.INR:
        return replace(message, mandatory=(_cleared(message.mandatory[0], _ASK_HOLD),))
    return _with_bit_cleared(message, _REQUEST, _MCID_HOLD) if message.type == Type.IDR else message


def unidentified(message: Message) -> Message:
    """An INF or IRS that no longer claims to hold the calling number. Any other message is unchanged."""
    if message.type == Type.INF and message.mandatory[0][0] & _CALLING_INCLUDED == _CALLING_INCLUDED:
        return replace(message, mandatory=(_cleared(message.mandatory[0], _CALLING_INCLUDED ^ _CALLING_UNAVAILABLE),))
    return _with_bit_cleared(message, _RESPONSE, _MCID) if message.type == Type.IRS else message


def _cleared(indicators: bytes, bit: int) -> bytes:
    return indicators and bytes((indicators[0] & ~bit,)) + indicators[1:]


def _with_bit_cleared(message: Message, parameter: int, bit: int) -> Message:
    options = ((code, _cleared(octets, bit) if code == parameter else octets) for code, octets in message.options)
    return replace(message, options=tuple(options))
