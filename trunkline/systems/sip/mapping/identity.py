"""Who calls and who answers: From, P-Asserted-Identity (RFC 3325) and Privacy (RFC 3323)."""

import re
from dataclasses import dataclass

from msgspec.structs import replace

from trunkline.calls.events import Call, Carried, Category
from trunkline.systems.sip.mapping.numbers import ANONYMOUS, UNAVAILABLE, Numbering, addresses, anonymous, uri_of, whole
from trunkline.systems.sip.mapping.words import Fields
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier
from trunkline.wire.numbers import Number, Presentation
from trunkline.wire.sip import Message, Request

#: The `cpc` parameter, and Q.763 §3.11.
CATEGORIES: dict[str, int] = {
    "unknown": Category.UNKNOWN,
    "operator": Category.NATIONAL_OPERATOR,
    "ordinary": Category.ORDINARY,
    "priority": Category.PRIORITY,
    "data": 12,
    "test": Category.TEST_CALL,
    "payphone": 15,
}
_CPC = {category: f";cpc={name}" for name, category in CATEGORIES.items() if category != Category.ORDINARY}
_CPC |= dict.fromkeys(range(1, 9), ";cpc=operator")
#: Screening (Q.763 §3.10).
_VERIFIED, _NETWORK_PROVIDED = 1, 3
_HIDES_THE_PARTY = frozenset(("id", "user", "header"))
_PRIVATE = ("Privacy", "id")


def privacy(message: Message) -> set[str]:
    return {word for line in message.fields.get("privacy", ()) for word in re.split(r"[;, \t]+", line.lower())}


def _asks_for_privacy(message: Message) -> bool:
    return not _HIDES_THE_PARTY.isdisjoint(privacy(message))


def _withheld(request: Request) -> bool:
    uri = uri_of(request.sender.uri)
    return _asks_for_privacy(request) or request.sender.name.lower() == "anonymous" or bool(uri and anonymous(uri))


def _restricted(*numbers: Number | None) -> bool:
    return any(number and number.restricted for number in numbers)


def keep_private(call: Call, request: Request) -> Call:
    """A proxy may have asked for privacy without touching the IAM."""
    additional = supplements.generic_number(call.carried, Qualifier.ADDITIONAL_CALLING)
    if (
        call.calling
        and whole(call.calling)
        and _asks_for_privacy(request)
        and not _restricted(call.calling, additional)
    ):
        return replace(call, calling=replace(call.calling, presentation=Presentation.RESTRICTED))
    return call


@dataclass(frozen=True, slots=True)
class Identities:
    numbering: Numbering
    trusted: bool

    def _first(self, message: Message, name: str) -> Number | None:
        """The field may hold a sip: URI that is a name, and then a tel: one."""
        return next(filter(None, (self.numbering.party(uri) for _, uri in addresses(message.values(name)))), None)

    def _asserted(self, message: Message) -> Number | None:
        number = self._first(message, "p-asserted-identity") if self.trusted else None
        return number and replace(number, screening=_NETWORK_PROVIDED)

    def read_caller(self, request: Request) -> tuple[Number | None, Carried]:
        asserted, claimed = self._asserted(request), self.numbering.party(uri_of(request.sender.uri))
        main, presentation = asserted or claimed, int(_withheld(request))
        if main is None:
            return Number("", presentation=presentation) if presentation else None, ()
        carried: Carried = ()
        if claimed and not self.numbering.same(claimed, main):
            additional = replace(claimed, presentation=presentation)
            carried = (supplements.generic_number_option(Qualifier.ADDITIONAL_CALLING, additional),)
        return replace(main, presentation=presentation), carried

    def read_claim(self, request: Request) -> Number:
        """Who a phone says that it is. Nothing here checks that."""
        number = self._first(request, "p-preferred-identity") or self.numbering.party(uri_of(request.sender.uri))
        return replace(number or Number(""), presentation=int(_withheld(request)))

    def read_category(self, request: Request) -> int:
        named = [*request.values("p-asserted-identity"), request.get("from")] if self.trusted else []
        words = (uri.parameters.get("cpc", "").lower() for _, uri in addresses(named))
        return next((CATEGORIES[word] for word in words if word in CATEGORIES), Category.ORDINARY)

    def write_caller(self, call: Call, host: str) -> tuple[str, Fields]:
        """From, and the fields that go with it."""
        additional = supplements.generic_number(call.carried, Qualifier.ADDITIONAL_CALLING)
        headers = self._assertion(call.calling, host, _CPC.get(call.category, ""))
        if _restricted(call.calling, additional):
            return self._sender(None, host, withheld=True), [*headers, _PRIVATE]
        return self._sender(whole(additional) or whole(call.calling), host, withheld=False), headers

    def show_caller(self, call: Call, host: str) -> str:
        """From, for a phone. Its line has taken out what it may not see."""
        return self._sender(whole(call.calling), host, withheld=_restricted(call.calling))

    def _sender(self, number: Number | None, host: str, *, withheld: bool) -> str:
        if number:
            return f"<{self.numbering.uri(number, host)}>"
        return f'"Anonymous" <{ANONYMOUS}>' if withheld else f'"Unavailable" <{UNAVAILABLE}>'

    def _assertion(self, number: Number | None, host: str, cpc: str = "") -> Fields:
        """Only what a network has vouched for, or else any caller could have its From asserted by us."""
        if self.trusted and (number := whole(number)) and number.screening in (_VERIFIED, _NETWORK_PROVIDED):
            return [("P-Asserted-Identity", f"<{self.numbering.uri(number, host, cpc)}>")]
        return []

    def read_connected(self, response: Message) -> Carried:
        if not (number := self._asserted(response)):
            return ()
        number = replace(number, presentation=int(_asks_for_privacy(response)))
        return (supplements.number_option(Parameter.CONNECTED_NUMBER, number),)

    def write_connected(self, carried: Carried, host: str) -> Fields:
        number = supplements.number(carried, Parameter.CONNECTED_NUMBER)
        additional = supplements.generic_number(carried, Qualifier.ADDITIONAL_CONNECTED)
        return self._assertion(number, host) + [_PRIVATE] * _restricted(number, additional)
