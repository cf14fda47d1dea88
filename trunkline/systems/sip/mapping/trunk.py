"""The mapping as one trunk group has it: what its far end is believed in, and what it may be told."""

from msgspec.structs import replace

from trunkline.calls.events import AddressComplete, Answer, Bearer, Call, Event, Progress, Relayed, Release, Retry
from trunkline.calls.in_band import in_band
from trunkline.config.sip import SipGroup
from trunkline.config.values import MOST_DIGITS
from trunkline.systems.sip.mapping import causes, descriptions, diversion, encapsulation, identity, progress
from trunkline.systems.sip.mapping.numbers import Numbering, uri_of
from trunkline.systems.sip.mapping.progress import Backward
from trunkline.systems.sip.mapping.words import Fields, Invitation, Unacceptable, Words
from trunkline.wire import Malformed
from trunkline.wire.causes import Q850, Cause
from trunkline.wire.isup.supplements import Reason
from trunkline.wire.numbers import Number
from trunkline.wire.sip import Request, Response, fields
from trunkline.wire.sip.body import Body

_MOST_HOPS, _FIRST_MAX_FORWARDS = 31, 70
_EARLY_DIALOG_TERMINATED = 199
_FACILITY_REJECTED, _INTERWORKING = 29, 127


class Mapping:
    def __init__(self, group: SipGroup, country_code: str) -> None:
        self._name, self._phones = group.name, group.phones
        self._trusted = group.trusted and not group.phones
        self._isup = group.isup and self._trusted
        self._domain = fields.host_and_port(group.domain) if group.domain else ""
        self._numbering = Numbering(country_code, group.numbers == "e164")
        self._identities = identity.Identities(self._numbering, self._trusted)

    def _believed(self, body: Body) -> bytes:
        return body.isup if self._trusted else b""

    def write_description(self, description: bytes) -> bytes:
        return description if self._trusted else descriptions.unsigned(description)

    # Set-up

    def read_invite(self, request: Request, body: Body) -> Call:
        """Raises `Unacceptable`."""
        call = self._from_fields(request)
        if request.uri.partition(":")[0].lower() not in ("sip", "sips", "tel"):
            raise Unacceptable(416, _INTERWORKING, "the URI's scheme is not supported", call)
        uri = uri_of(request.uri)
        if not (called := uri and self._numbering.dialled(uri, keys=self._phones)):
            raise Unacceptable(404, Q850.UNALLOCATED_NUMBER, "the URI is not a telephone number", call)
        call = replace(call, called=replace(called, digits=called.digits[:MOST_DIGITS]))
        if len(called.digits) > MOST_DIGITS:
            raise Unacceptable(484, Q850.ADDRESS_INCOMPLETE, "too many digits", call)
        try:
            iam = encapsulation.read_call(self._believed(body))
        except Malformed:
            raise Unacceptable(400, Q850.PROTOCOL_ERROR, "the IAM in the body cannot be read", call) from None
        if iam is None:
            return call
        if not self._numbering.same(called, iam.called):  # a proxy has sent the call elsewhere
            iam = replace(iam, called=replace(called, flag=iam.called.flag))
        hops = min(each for each in (call.hops, iam.hops) if each is not None)
        return identity.keep_private(replace(iam, hops=hops), request)

    def _from_fields(self, request: Request) -> Call:
        """All but the called number."""
        forwards = request.number("max-forwards")
        # A call may go no further with Max-Forwards 0, or with a hop counter of 1.
        hops = _MOST_HOPS if forwards is None else min(forwards + 1, _MOST_HOPS)
        call = Call(Number(""), complete=True, bearer=Bearer.AUDIO, interworked=True, hops=hops)
        if self._phones:
            return replace(call, calling=self._identities.read_claim(request))
        calling, carried = self._identities.read_caller(request)
        call = replace(call, calling=calling, category=self._identities.read_category(request), carried=carried)
        return diversion.onto(call, diversion.read(request, self._numbering))

    def refusal(self, call: Call) -> Release | None:
        if self._phones:  # the line has taken the call already
            return None
        if not call.called.digits.isdigit():
            cause, why = Cause(Q850.ADDRESS_INCOMPLETE), "the number has signals that are no digits"
        elif call.needs_isup and not self._isup:
            cause, why = call.needs_isup, "the call needs ISUP"
        elif call.user_group and not call.user_group[0] and not self._isup:
            cause, why = Cause(_FACILITY_REJECTED), "the call may not leave its closed user group"
        else:
            return None
        return Release(cause, reason=f"{self._name}: {why}", retry=Retry.NEXT_GROUP)

    def write_invite(self, call: Call, *, ours: str, theirs: str) -> Invitation:
        ours, numbering = self._domain or ours, self._numbering
        uri, chain = numbering.uri(call.called, self._domain or theirs), diversion.of(call)
        headers: Fields
        if self._phones:
            sender, headers = self._identities.show_caller(call, ours), []
        else:
            sender, headers = self._identities.write_caller(call, ours)
        if chain:
            headers += diversion.write_diversion(chain, numbering, ours, reveal=self._trusted or self._phones)
        if chain and not self._phones:
            headers += diversion.write_history(chain, numbering, ours, uri, reveal=self._trusted)
        forwards = _FIRST_MAX_FORWARDS if call.hops is None else max(call.hops - 1, 0)
        isup = encapsulation.write_call(call) if self._isup else b""
        return Invitation(uri, sender, f"<{uri}>", [("Max-Forwards", str(forwards)), *headers], isup)

    # Progress and answer

    def read_backward(self, response: Response, body: Body, *, first: bool) -> list[Backward]:
        """`first`: the call has had no address complete."""
        status = response.status
        if not 100 < status < 300 or status == _EARLY_DIALOG_TERMINATED:
            return []
        event = encapsulation.read_backward(self._believed(body), final=status >= 200)
        if event is None and status >= 200:
            event = Answer(None, self._identities.read_connected(response))
        elif event is None:
            chain = diversion.read(response, self._numbering) if status == progress.FORWARDED else []
            event = progress.read(status, chain[-1].reason if chain else Reason.UNKNOWN, early_media=bool(body.sdp))
        return [progress.fit(event, first=first)]

    def write_backward(
        self, event: AddressComplete | Progress | Answer, *, first: bool, ours: str = "trunkline.invalid"
    ) -> Words | None:
        """None if SIP has nothing to say. `ours` is the host for the connected number's URI."""
        isup = b""
        if self._isup:
            fitted = event if isinstance(event, Answer) else progress.fit(event, first=first)
            isup = encapsulation.write_backward(fitted, first=first)
        if isinstance(event, Answer):
            return Words(200, self._identities.write_connected(event.carried, self._domain or ours), isup)
        status = progress.status(event)
        return Words(status or progress.SESSION_PROGRESS, [], isup, in_band(event)) if status or isup else None

    # Release

    def read_release(self, message: Request | Response, body: Body) -> Release:
        return causes.read(message, *encapsulation.read_release(self._believed(body)))

    def write_release(self, release: Release) -> Words:
        isup = encapsulation.write_release(release) if self._isup else b""
        return Words(causes.status(release), [causes.reason(release)], isup)

    def release_complete(self, body: Body) -> bytes:
        """For the 200 to a BYE with this body."""
        return encapsulation.RLC if encapsulation.read_release(self._believed(body))[0] else b""

    # INFO

    def read_info(self, body: Body) -> Relayed | None:
        return encapsulation.read_info(self._believed(body))

    def write_info(self, event: Event, *, answered: bool = True) -> bytes:
        """Empty if there is nothing to send. News of a transfer is a CPG until the call is `answered`."""
        return encapsulation.write_info(event, answered=answered) if self._isup else b""
