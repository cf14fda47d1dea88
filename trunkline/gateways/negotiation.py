"""Offer and answer with the other leg, on the gateway's behalf (RFC 3264)."""

from msgspec.structs import replace

from trunkline.calls.events import Bearer, Call, Media, Step
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Turn
from trunkline.circuits.endpoint import FarParty, Speech
from trunkline.config.gateways import GatewayMedia
from trunkline.gateways import descriptions
from trunkline.wire import sdp
from trunkline.wire.sdp import Direction

#: RFC 4040.
_CLEAR = ("CLEARMODE",)
_NOT_ACCEPTABLE, _REQUEST_PENDING = 488, 491


class Negotiation:
    def __init__(self, media: GatewayMedia, turn: Turn) -> None:
        self._codecs, self._turn = media.codecs, turn
        # osmo-mgw reads a list of codecs as one name, and takes the first of a description whatever we ask.
        self._one_codec = media.bridge

    def _ours(self, clear: bool) -> tuple[str, ...]:
        return _CLEAR if clear else self._codecs

    def _offered(self, clear: bool) -> tuple[str, ...]:
        return self._ours(clear)[: 1 if self._one_codec else None]

    def can_take(self, call: Call) -> bool:
        ours = self._ours(call.bearer == Bearer.UNRESTRICTED_64K)
        return not call.sdp or descriptions.read(call.sdp, ours, one_codec=self._one_codec) is not None

    def begin(self, leg: Leg, call: Call) -> Speech:
        clear = call.bearer == Bearer.UNRESTRICTED_64K
        return Speech(leg.id, FarParty(self._offered(clear)), clear)

    def hear(self, speech: Speech, leg: Leg, media: Media) -> bool:
        """False for an answer that the gateway cannot use, which leaves the call without speech for good."""
        if speech.asker != leg.partner:  # the call has moved on from the leg that asked
            speech.pending = None
        if media.step is Step.REFUSAL:
            return True
        if speech.pending is not None and media.step is not Step.ANSWER:
            self._turn.tell(leg, Media(Step.REFUSAL, status=_REQUEST_PENDING))
            return True
        party = self._party(speech, media)
        if media.step is Step.ANSWER:
            speech.party = party or speech.party
            return party is not None
        if party is None:
            self._turn.tell(leg, Media(Step.REFUSAL, status=_NOT_ACCEPTABLE))
        else:
            speech.pending, speech.asker, speech.offer = media.step, leg.partner, media.sdp
            speech.before, speech.party = speech.party, party
        return True

    def _party(self, speech: Speech, media: Media) -> FarParty | None:
        """A party that has no address is parked: the gateway keeps the last one, and sends it nothing."""
        if media.step is Step.REQUEST:  # the offer may be for a new party, with other codecs than the last
            return speech.party if self._one_codec else replace(speech.party, codecs=self._offered(speech.clear))
        if not media.sdp or (media.step is Step.ANSWER and sdp.target(media.sdp) is None):
            return replace(speech.party, direction=Direction.INACTIVE)
        party = descriptions.read(media.sdp, self._ours(speech.clear), one_codec=self._one_codec)
        if party and not party.sdp and speech.party.sdp:
            return replace(speech.party, direction=Direction.INACTIVE)
        return party

    def reply(self, speech: Speech, leg: Leg, ours: bytes) -> None:
        """The gateway has done all that was wanted, and `ours` is its description."""
        if speech.pending is Step.REQUEST:
            self._settle(speech, leg, Media(Step.OFFER, sdp.directed(ours, Direction.SENDRECV)))
        elif speech.pending is Step.OFFER:
            answer = sdp.directed(ours, speech.party.direction.answer)
            self._settle(speech, leg, Media(Step.ANSWER, sdp.fitted(answer, speech.offer) if speech.offer else answer))

    def refuse(self, speech: Speech, leg: Leg) -> bool:
        """The gateway has refused a change. False if there is no way back."""
        if speech.pending is Step.REQUEST and speech.before and speech.before != speech.party:
            speech.party = speech.before  # and the offer is of the session as it stands
            return True
        if speech.pending is not Step.OFFER or speech.before is None:
            return False
        speech.party = speech.before
        self._settle(speech, leg, Media(Step.REFUSAL, status=_NOT_ACCEPTABLE))
        return True

    def _settle(self, speech: Speech, leg: Leg, reply: Media) -> None:
        if speech.asker == leg.partner:
            self._turn.tell(leg, reply)
        speech.pending, speech.asker, speech.offer, speech.before = None, "", b"", None
