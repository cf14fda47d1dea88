"""A forwarded call's past: Diversion (RFC 5806) and History-Info (RFC 7044, with the causes of RFC 4458).

All three tell of a chain of forwardings. ISUP keeps only its two ends and its length.
"""

import re
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from msgspec.structs import replace

from trunkline.calls.events import Call
from trunkline.systems.sip.mapping.identity import privacy
from trunkline.systems.sip.mapping.numbers import ANONYMOUS, Numbering, addresses, anonymous, uri_of, whole
from trunkline.systems.sip.mapping.words import Fields
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Reason, Redirection
from trunkline.wire.numbers import Number
from trunkline.wire.sip import Message, Request
from trunkline.wire.sip.fields import Uri

#: ISUP's redirecting reason (Q.763 §3.45), as Diversion's `reason` and as a URI's `cause`.
REASONS: dict[int, tuple[str, str]] = {
    Reason.UNKNOWN: ("unknown", "404"),
    Reason.BUSY: ("user-busy", "486"),
    Reason.NO_REPLY: ("no-answer", "408"),
    Reason.UNCONDITIONAL: ("unconditional", "302"),
    4: ("deflection", "487"),  # during alerting
    5: ("deflection", "480"),  # at once
    Reason.UNREACHABLE: ("unavailable", "503"),
}
_BY_WORD = {word: reason for reason, (word, _) in REASONS.items()}
_BY_CAUSE = {cause: reason for reason, (_, cause) in REASONS.items()}
#: As far as ISUP's counter goes.
_MOST_FORWARDS = 5
_UNKNOWN = "sip:unknown@unknown.invalid"


class Forwarding(NamedTuple):
    """One link of the chain. A list of them starts with the earliest."""

    by: Number | None = None
    reason: int = Reason.UNKNOWN
    private: bool = False


def read(message: Message, numbering: Numbering) -> list[Forwarding]:
    """The longest chain that the message tells of. A number that any field keeps private is private."""
    chains = _diversions(message, numbering), _history(message, numbering), _target(message, numbering)
    private = {each.by for chain in chains for each in chain if each.private and each.by}
    return [each._replace(private=each.private or each.by in private) for each in max(chains, key=len)]


def _diversions(message: Message, numbering: Numbering) -> list[Forwarding]:
    chain = []
    for address, uri in reversed(addresses(message.values("diversion"))):
        said = {name: value.lower() for name, value in address.parameters.items()}
        count = int(said["counter"]) if re.fullmatch("[0-9]{1,2}", said.get("counter", "")) else 1
        private = said.get("privacy", "off") not in ("off", "name") or anonymous(uri)
        chain += [Forwarding()] * (min(count, _MOST_FORWARDS) - 1)
        chain.append(Forwarding(numbering.party(uri), _BY_WORD.get(said.get("reason", ""), Reason.UNKNOWN), private))
    return chain


def _history(message: Message, numbering: Numbering) -> list[Forwarding]:
    """An entry with a cause is where the call went. It came from the entry that `mp` names, or else the one before."""
    if not (entries := addresses(message.values("history-info"))):
        return []
    by_index = {address.parameters.get("index"): uri for address, uri in entries}
    all_private = not privacy(message).isdisjoint(("history", "header", "session"))
    chain = []
    for (_, before), (address, uri) in pairwise(entries):
        # `rc` and `np` mark the same user again, whose URI may still have the cause (RFC 7044 §10.4).
        if uri.parameters.get("cause") in _BY_CAUSE and address.parameters.keys().isdisjoint(("rc", "np")):
            by = by_index.get(address.parameters.get("mp", ""), before)
            chain.append(Forwarding(numbering.party(by), _BY_CAUSE[uri.parameters["cause"]], all_private or _hides(by)))
    return chain


def _hides(entry: Uri) -> bool:
    return "history" in entry.headers.get("privacy", "").lower() or anonymous(entry)


def _target(message: Message, numbering: Numbering) -> list[Forwarding]:
    """RFC 4458 §2: the Request-URI itself may say whose call this was."""
    uri = uri_of(message.uri) if isinstance(message, Request) and "target" in message.uri else None
    if uri is None or "target" not in uri.parameters or uri.parameters.get("cause") not in _BY_CAUSE:
        return []
    target = unquote(uri.parameters["target"])
    by = uri_of(target) or uri_of(f"sip:{target}")
    return [Forwarding(numbering.party(by), _BY_CAUSE[uri.parameters["cause"]], "history" in privacy(message))]


def onto(call: Call, chain: list[Forwarding]) -> Call:
    if not chain:
        return call
    first, last = chain[0], chain[-1]
    original, redirecting = (each.by and replace(each.by, presentation=int(each.private)) for each in (first, last))
    first_reason = first.reason if first.reason <= Reason.UNCONDITIONAL else Reason.UNKNOWN  # its field has no others
    information = Redirection(
        min(len(chain), _MOST_FORWARDS), last.reason, first_reason, first.private and last.private
    )
    carried = [supplements.number_option(Parameter.REDIRECTING_NUMBER, redirecting)] if redirecting else []
    carried.append(supplements.redirection_option(information))
    return replace(call, redirected=True, original_called=original, carried=(*call.carried, *carried))


def of(call: Call) -> list[Forwarding]:
    if not (call.redirected or call.original_called):
        return []
    told = supplements.redirection(call.carried) or Redirection(1, Reason.UNKNOWN, Reason.UNKNOWN)
    first, last = call.original_called, supplements.number(call.carried, Parameter.REDIRECTING_NUMBER)
    private = {each.digits for each in (first, last) if each and each.restricted}

    def link(by: Number | None, reason: int) -> Forwarding:
        hidden = told.restricted or bool(by and by.digits in private)
        return Forwarding(whole(by), reason if reason in REASONS else Reason.UNKNOWN, hidden)

    if told.forwards == 1:
        only = link(whole(last) or first, told.reason)
        return [only._replace(private=only.private or bool(private))]
    return [link(first, told.original_reason), *[Forwarding()] * (told.forwards - 2), link(last, told.reason)]


def _uri(link: Forwarding, numbering: Numbering, host: str, reveal: bool) -> str:
    if link.by and (reveal or not link.private):
        return numbering.uri(link.by, host)
    return ANONYMOUS if link.private else _UNKNOWN


def write_diversion(chain: list[Forwarding], numbering: Numbering, host: str, *, reveal: bool) -> Fields:
    """The latest comes first, and its counter stands for those between the ends."""
    ends = [(chain[-1], max(len(chain) - 1, 1)), (chain[0], 1)][: len(chain)]
    return [
        (
            "Diversion",
            f"<{_uri(link, numbering, host, reveal)}>;reason={REASONS[link.reason][0]};counter={count}"
            f";privacy={'full' if link.private else 'off'}",
        )
        for link, count in ends
    ]


def write_history(chain: list[Forwarding], numbering: Numbering, host: str, target: str, *, reveal: bool) -> Fields:
    stops = [(_uri(link, numbering, host, reveal), "?Privacy=history" * link.private) for link in chain]
    entries, index = [f"<{''.join(stops[0])}>;index=1"], "1"
    for (uri, private), link in zip([*stops[1:], (target, "")], chain, strict=True):
        entries.append(f"<{uri};cause={REASONS[link.reason][1]}{private}>;index={index}.1;mp={index}")
        index += ".1"
    return [("History-Info", ", ".join(entries))]
