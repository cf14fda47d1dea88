"""Messages into calls: by circuit for SS7, by Call-ID for SIP, and by call id for MGCP.

A call here is what one pair of exchanges sees. Nothing on the wire ties the two legs of a transit call together.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field

from trunkline.lab.capture.findings import Message
from trunkline.lab.capture.recent import MEGABYTE, OVERHEAD, Recent
from trunkline.wire import Malformed, mgcp
from trunkline.wire.explain import MALFORMED, Explanation, printable
from trunkline.wire.sip.message import Response, parse

#: A longer call comes in parts.
MOST_MESSAGES = 200
#: Nanoseconds for which a SIP or MGCP call that has ended takes repeats, and the copies that a proxy passes on.
_LINGER = 5 * 10**9
_SEIZING, _MORE_DIGITS, _FREEING = {"IAM", "IAI", "MIF"}, {"SAM", "SAO", "MSA", "MSS"}, {"RLC", "RLG", "LIG"}
_ACKNOWLEDGING = {"BLA", "UBA", "GRA", "CGBA", "CGUA", "CQR", "UCIC", "UPA", "MBA", "MUA", "HBA", "HUA", "SBA", "SUA"}
_ACKNOWLEDGING |= {"DBA", "RZA"}
_ON_CIRCUITS = "isup", "tup", "ssutr2"
_CHALLENGES = (401, 407)


@dataclass(slots=True)
class Call:
    key: Hashable
    protocol: str
    #: Such as "CIC 5".
    name: str
    messages: list[Message] = field(default_factory=list)
    #: The called number so far, with the digits that came after the IAM.
    dialled: str = ""
    #: It has the number that was asked for.
    wanted: bool = False
    #: The name of the message that began it, and of the last one.
    opening: str = ""
    latest: str = ""
    sender: str = ""
    #: What began it has succeeded.
    established: bool = False
    ended: bool = False
    time: int = 0
    weight: int = 0


class Calls:
    """With a `number`, only the calls that have a number with those digits in it are wanted."""

    def __init__(self, number: str = "") -> None:
        self._number = number
        self._closed: list[Call] = []
        self._open = Recent[Call](64 * MEGABYTE, self._closed.append)
        self._lingering = Recent[Call](16 * MEGABYTE, self._closed.append)
        #: The key of the call that an MGCP transaction or endpoint was last in.
        self._mgcp = Recent[tuple[str, str]](8 * MEGABYTE)

    def whole(self, messages: Iterable[tuple[Message, Explanation]]) -> Iterator[Call]:
        """Each call as it ends, and then those that have not."""
        for message, words in messages:
            if call := self._add(message, words):
                self._store(call)
            yield from self._taken()
        self._lingering.forget_while()
        self._open.forget_while()
        self._closed.sort(key=lambda call: call.messages[0].origin.frame if call.messages else 0)
        yield from self._taken()

    def selected(self, messages: Iterable[tuple[Message, Explanation]]) -> Iterator[tuple[Message, Explanation]]:
        """The messages of the wanted calls. Those from before the number was whole come when it is."""
        for message, words in messages:
            if call := self._add(message, words):
                if call.wanted:
                    yield from ((each, words if each is message else each.explained()) for each in call.messages)
                    call.messages, call.weight = [], 0
                self._store(call)
            self._closed.clear()

    def _taken(self) -> list[Call]:
        taken = [call for call in self._closed if call.wanted and call.messages]
        self._closed.clear()
        return taken

    def _store(self, call: Call) -> None:
        if call.ended and call.protocol in _ON_CIRCUITS:
            self._closed.append(call)
            return
        if len(call.messages) >= MOST_MESSAGES:
            self._closed.append(Call(call.key, call.protocol, call.name, call.messages, call.dialled, call.wanted))
            call.messages, call.weight = [], 0
        (self._lingering if call.ended else self._open).put(call.key, call, call.weight + 3 * len(call.name))

    def _add(self, message: Message, words: Explanation) -> Call | None:
        """The call, taken out of its table. None for a message that belongs to none."""
        now = message.origin.time or 0
        self._lingering.forget_while(lambda call: now - call.time > _LINGER)
        follow = {**dict.fromkeys(_ON_CIRCUITS, self._on_circuit), "sip": self._in_dialog, "mgcp": self._at_gateway}
        try:
            call = follow[message.protocol](message, words) if message.protocol in follow else None
        except Malformed:
            return None
        if call:
            call.messages.append(message)
            call.opening, call.latest, call.time = call.opening or words.name, words.name, now
            call.weight += len(message.octets) + OVERHEAD
            call.wanted = call.wanted or any(self._number in _bare(each) for each in (call.dialled, *words.numbers))
        return call

    def _call(self, key: Hashable, protocol: str, name: str) -> Call:
        return self._open.pop(key) or self._lingering.pop(key) or Call(key, protocol, name)

    def _on_circuit(self, message: Message, words: Explanation) -> Call:
        key = message.protocol, message.cic, message.label and message.label.network, *sorted(message.ends)
        call = self._call(key, message.protocol, "" if message.cic is None else f"CIC {message.cic}")
        digits = words.numbers[0] if words.numbers else ""
        if words.name in _SEIZING:
            glare = call.latest in _SEIZING | _MORE_DIGITS and call.sender != message.ends[0]
            if call.opening and not glare:
                self._closed.append(call)
                call = Call(key, call.protocol, call.name)
            call.dialled, call.sender = digits if words.summary.startswith("to ") else "", message.ends[0]
        elif words.name in _MORE_DIGITS:
            call.dialled = (call.dialled + digits)[:64]
        call.ended = words.name in _FREEING or (words.name in _ACKNOWLEDGING and call.opening not in _SEIZING)
        return call

    def _in_dialog(self, message: Message, words: Explanation) -> Call | None:
        if words.name == MALFORMED:
            return None
        sip = parse(message.octets)
        call = self._call(("sip", sip.call_id), "sip", f"Call-ID {printable(sip.call_id)}")
        if isinstance(sip, Response) and sip.status >= 200 and sip.status not in _CHALLENGES:
            if sip.method == "INVITE":
                call.established |= sip.status < 300
                call.ended |= call.opening == "INVITE" and not call.established
            else:
                call.ended |= sip.method in ("BYE", call.opening)
        elif words.name == "INVITE" and not sip.recipient.tag:  # another try, as after 484
            call.ended = False
        return call

    def _at_gateway(self, message: Message, words: Explanation) -> Call:
        decoded = mgcp.decode(message.octets)
        transaction = decoded.transaction, *sorted(message.ends)
        alone = f"transaction {decoded.transaction}"
        if isinstance(decoded, mgcp.Command):
            endpoint, named = decoded.endpoint.lower(), decoded.parameters.get("C", "")[:32]
            earlier = self._mgcp.get(endpoint)
            name, verb = f"call {printable(named)}" if named else earlier[0] if earlier else alone, decoded.verb
            self._mgcp.put(transaction, (name, verb))
            if verb == "DLCX":
                self._mgcp.pop(endpoint)
            elif named:
                self._mgcp.put(endpoint, (name, verb), len(endpoint))
        else:
            name, verb = self._mgcp.get(transaction) or (alone, "")
        call = self._call(("mgcp", name), "mgcp", name)
        if isinstance(decoded, mgcp.Response) and not decoded.provisional:
            call.ended |= verb == "DLCX" or name == alone
        return call


def _bare(number: str) -> str:
    return number if number.isalnum() else "".join(each for each in number if each not in "+-.() ")
