"""Messages and calls as text for people, and as JSON for scripts."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, cast

from trunkline.lab.capture.calls import Call
from trunkline.lab.capture.findings import Message
from trunkline.lab.ladder import ladder
from trunkline.lab.signals import Crossing, Signal
from trunkline.wire.explain import Explanation

_NETWORKS = ("international", "international spare", "national", "national spare")
_LONGEST_RUNG, _WIDEST_LABEL = 56, 36


@lru_cache(16)
def _second(seconds: int) -> str | None:
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat()[:19]
    except (OverflowError, ValueError, OSError):
        return None


def _time(nanoseconds: int | None) -> str | None:
    """RFC 3339, to the microsecond unless the capture has more."""
    if nanoseconds is None or not (second := _second(nanoseconds // 10**9)):
        return None
    return f"{second}.{f'{nanoseconds % 10**9:09}'.removesuffix('000')}Z"


def _spaced(*parts: str | None) -> str:
    return "  ".join(filter(None, parts))


def line(message: Message, words: Explanation) -> str:
    sender, receiver = message.ends
    return _spaced(
        f"frame {message.origin.frame}",
        _time(message.origin.time),
        f"{sender} > {receiver}" if sender or receiver else "",
        "" if message.cic is None else f"CIC {message.cic}",
        f"{message.protocol.upper()} {words.name}",
        words.summary,
    )


def fields(message: Message, words: Explanation) -> str:
    origin, label, rows = message.origin, message.label, []
    if origin.layers:
        addresses = f"; {origin.source} > {origin.destination}" if label and origin.source else ""
        rows.append(("carried by", ", ".join(origin.layers) + addresses))
    if label:
        network = _NETWORKS[label.network] if label.network < 4 else f"network {label.network}"
        rows.append(("routing label", f"OPC {label.opc}, DPC {label.dpc}, SLS {label.sls}, {network}"))
    rows += words.fields
    width = min(max((len(name) for name, _ in rows), default=0), _WIDEST_LABEL)
    return "\n".join([line(message, words), *(f"    {name:{width}}  {text}".rstrip() for name, text in rows), ""])


def record(message: Message, words: Explanation) -> dict[str, Any]:
    origin = message.origin
    opc, dpc, network, sls = message.label or (None,) * 4
    return {
        "frame": origin.frame,
        "time": _time(origin.time),
        "protocol": message.protocol,
        "name": words.name,
        "summary": words.summary,
        "source": origin.source or None,
        "destination": origin.destination or None,
        "layers": origin.layers,
        "opc": opc,
        "dpc": dpc,
        "network": network,
        "sls": sls,
        "cic": message.cic,
        "numbers": words.numbers,
        "cause": words.cause,
        "fields": words.fields,
        "hex": None if message.protocol in ("sip", "mgcp") else message.octets.hex(),  # those may hold credentials
    }


def call_record(call: Call) -> dict[str, Any]:
    records = [record(each, each.explained()) for each in call.messages]
    return {"protocol": call.protocol, "call": call.name, "ended": call.ended, "messages": records}


def call_ladder(call: Call) -> str:
    crossings, said = [], [each.explained() for each in call.messages]
    first, last = call.messages[0].origin, call.messages[-1].origin
    for message, words in zip(call.messages, said, strict=True):
        sender, receiver = message.ends
        sender, receiver = sender or "sender", receiver or "receiver"
        rung = f"{words.name} {words.summary}".strip()
        rung = rung if len(rung) <= _LONGEST_RUNG else rung[: _LONGEST_RUNG - 3] + "..."
        seconds = (message.origin.time - first.time) / 1e9 if message.origin.time and first.time else 0.0
        # The ladder asks of a signal only its text, and needs two columns even for a message to oneself.
        crossings.append(Crossing(seconds, sender, receiver + " again" * (sender == receiver), cast(Signal, rung)))
    heading = _spaced(
        f"{call.protocol.upper()} {call.name}".strip(),
        f"frames {first.frame} to {last.frame}" if first.frame != last.frame else f"frame {first.frame}",
        _time(first.time),
        "" if call.ended else "(no end seen)",
    )
    return f"{heading}\n{ladder(crossings)}\n"
