"""Signals in the standard's words, as a call's history keeps them."""

from collections.abc import Sequence

from trunkline.tone_mail import Dial, Heard, Say, Seize, Signal, ToneNews, ToneOrder
from trunkline.wire.tones.signals import Backward5bis, Code, System, digit_of

_HEARD = {
    Heard.PROCEED: "proceed-to-send",
    Heard.TRANSIT_PROCEED: "transit proceed-to-send",
    Heard.ENOUGH: "acknowledgement x",
    Heard.SENT: "address sent",
}
_SAID = {Say.MORE: "acknowledgement y", Say.ENOUGH: "acknowledgement x"}
_BACKWARD = {signal.value: signal.name.lower().replace("_", " ") for signal in Backward5bis}


def spelt(system: System, codes: Sequence[int]) -> str:
    """Such as "KP1 0355500001 ST". Codes 11 and 12 are B and C, and a signal with no name is its number in brackets."""
    names = {Code.KP1: "KP1", Code.KP2: "KP2", Code.ST: "ST"} if system is System.NO5 else {Code.ST: "ST"}
    named: dict[int, str] = dict(names.items())
    words = [digit_of(code) or f" {named.get(code, f'[{code}]')} " for code in codes]
    if system is System.NO5BIS and codes:
        words[0] = f"X{codes[0]} "
    return " ".join("".join(words).split())


def heard(system: System, news: ToneNews) -> tuple[str, str]:
    """A name, and what more there is to say."""
    if news.heard is Heard.BACKWARD and news.codes:
        return _backward(news.codes[0])
    if news.heard is Heard.TEST_TONE and news.codes:
        return "test tone", f"{news.codes[0]} dBm0"
    return _HEARD.get(news.heard) or _plain(news.heard.name), spelt(system, news.codes)


def ordered(system: System, order: ToneOrder) -> tuple[str, str] | None:
    """None for an order that is no signal."""
    match order:
        case Seize():
            return "transit seizing" if order.transit else "seizing", ""
        case Dial():
            return "address", spelt(system, order.codes)
        case Signal(say=Say.BACKWARD):
            return _backward(order.count)
        case Signal() if order.say is not Say.NUMBER_RECEIVED or system is System.NO4:
            return _SAID.get(order.say) or _plain(order.say.name), ""
    return None


def _backward(code: int) -> tuple[str, str]:
    return f"signal {code}", _BACKWARD.get(code, "spare")


def _plain(name: str) -> str:
    return name.lower().replace("clear_", "clear-").replace("_", " ")
