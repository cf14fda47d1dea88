"""Whether the called side is playing something that the caller should hear before the answer."""

from trunkline.calls.events import AddressComplete, Answer, Carried, Progress
from trunkline.wire.isup import Parameter, supplements

#: In the optional backward call indicators (Q.763 §3.37).
_AVAILABLE = 0x01
#: In the backward call indicators (§3.5).
ISUP_ALL_THE_WAY, _INTERWORKED = 0x400, 0x100
_IN_BAND_EVENT = 3
#: Q.931 §4.5.23: "not end-to-end ISDN" and "in-band information is now available".
_PROGRESS_INDICATOR, _AUDIBLE = 0x1E, (1, 8)


def in_band(event: AddressComplete | Progress | Answer) -> bool:
    if isinstance(event, Answer):
        return False
    carried = event.carried
    if isinstance(event, AddressComplete):
        # TUP, like any older system, plays its tones without saying so.
        if event.indicators.interworked or not event.indicators.isup_bits & ISUP_ALL_THE_WAY:
            return True
    elif event.event & 127 == _IN_BAND_EVENT or _bits(carried, Parameter.BACKWARD_CALL_INDICATORS) & _INTERWORKED:
        return True
    if _bits(carried, Parameter.OPTIONAL_BACKWARD_CALL_INDICATORS) & _AVAILABLE:
        return True
    return bool(supplements.find(carried, Parameter.CAUSE_INDICATORS)) or in_access_transport(carried)


def in_access_transport(carried: Carried) -> bool:
    """The called party's own equipment says so, with a progress indicator."""
    elements = supplements.elements(supplements.find(carried, Parameter.ACCESS_TRANSPORT))
    return any(each[0] == _PROGRESS_INDICATOR and len(each) > 3 and each[3] & 127 in _AUDIBLE for each in elements)


def marked(carried: Carried) -> Carried:
    """With the indicator that in-band information is available."""
    code = Parameter.OPTIONAL_BACKWARD_CALL_INDICATORS
    return *supplements.without(carried, (code,)), (code, bytes((_bits(carried, code) & 255 | _AVAILABLE,)))


def _bits(carried: Carried, code: int) -> int:
    return int.from_bytes(supplements.find(carried, code), "little")
