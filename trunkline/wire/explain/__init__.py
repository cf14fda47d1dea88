"""One ISUP, TUP, SIP or MGCP message in words, for people."""

from trunkline.wire import Malformed
from trunkline.wire.explain import isup, mgcp, sip, tup
from trunkline.wire.explain.words import MALFORMED, Explanation, cause_in_words, printable

__all__ = ["MALFORMED", "Explanation", "cause_in_words", "explain", "printable"]

_EXPLAINERS = {"isup": isup.explain, "tup": tup.explain, "sip": sip.explain, "mgcp": mgcp.explain}
_LONGEST_SUMMARY = 160


def explain(protocol: str, octets: bytes) -> Explanation:
    """ISUP and TUP go from the type or heading onward. It never raises, and its text has no control character."""
    try:
        if protocol not in _EXPLAINERS:
            raise Malformed(f"{protocol!r} is none of {', '.join(_EXPLAINERS)}")
        found = _EXPLAINERS[protocol](bytes(octets))
    except Malformed as error:
        found = Explanation(MALFORMED, str(error))
    summary = printable(found.summary)
    if len(summary) > _LONGEST_SUMMARY:  # between words, since half a number would slip past a mask
        summary = summary[: _LONGEST_SUMMARY - 3].rpartition(" ")[0] + "..."
    fields = [(printable(label), printable(text)) for label, text in found.fields]
    numbers = list(dict.fromkeys(filter(None, found.numbers)))
    return Explanation(printable(found.name), summary, fields, numbers, found.cause)
