"""One ISUP, TUP, SSUTR2, SIP or MGCP message in words, for people."""

from trunkline.wire import Malformed
from trunkline.wire.explain import isup, mgcp, sip, ssutr2, tones, tup
from trunkline.wire.explain.words import MALFORMED, Explanation, cause_in_words, printable
from trunkline.wire.ssutr2 import DEFAULT, Headings
from trunkline.wire.tones.signals import System

__all__ = ["MALFORMED", "Explanation", "cause_in_words", "explain", "printable"]

_EXPLAINERS = {"isup": isup.explain, "tup": tup.explain, "sip": sip.explain, "mgcp": mgcp.explain}
_EXPLAINERS |= dict.fromkeys(System, tones.explain)
_LONGEST_SUMMARY = 160


def explain(protocol: str, octets: bytes, headings: Headings = DEFAULT) -> Explanation:
    """SS7's go from the type or heading onward. It never raises, and its text has no control character.

    `headings` are for SSUTR2.
    """
    try:
        if protocol == "ssutr2":
            found = ssutr2.explain(bytes(octets), headings)
        elif protocol in _EXPLAINERS:
            found = _EXPLAINERS[protocol](bytes(octets))
        else:
            raise Malformed(f"{protocol!r} is none of {', '.join(_EXPLAINERS)}, ssutr2")
    except Malformed as error:
        found = Explanation(MALFORMED, str(error))
    summary = printable(found.summary)
    if len(summary) > _LONGEST_SUMMARY:  # between words, since half a number would slip past a mask
        summary = summary[: _LONGEST_SUMMARY - 3].rpartition(" ")[0] + "..."
    fields = [(printable(label), printable(text)) for label, text in found.fields]
    numbers = list(dict.fromkeys(filter(None, found.numbers)))
    return Explanation(printable(found.name), summary, fields, numbers, found.cause)
