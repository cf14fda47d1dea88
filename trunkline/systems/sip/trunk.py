"""One SIP trunk group's channels and bindings, and the few things that can be done to any of them.

Whoever is about to change one calls `touch`. At the end of the turn it is stored, or forgotten if it is over.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from hashlib import blake2s
from heapq import heappop, heappush

from trunkline.calls.clock import NEVER, AlarmClock
from trunkline.calls.control import CallControl, DigitTimers
from trunkline.calls.events import Relayed, Release
from trunkline.calls.history import NO_CIRCUIT, Kind
from trunkline.calls.turn import Turn
from trunkline.config.model import Config
from trunkline.config.running import draining
from trunkline.config.sip import SipGroup, SipLink
from trunkline.mail import Send, ToLink
from trunkline.systems.sip.mapping import Mapping
from trunkline.systems.sip.stored import Binding, Channel, Condition, Hop, Phase, Stored, encode
from trunkline.wire.sip import fields, tokens

#: Finished transactions that are remembered, at most, and their size.
_MOST_ECHOES, _MOST_ECHOED_OCTETS = 200_000, 64 << 20
#: Ended calls that may wait for an ACK, beyond one for each channel. Past that a refusal is repeated only if asked for.
_MOST_LINGERING = 5_000
#: An incoming call's first INVITE: its Call-ID, From tag and CSeq.
Invitation = tuple[str, str, int]


class Trunk:
    def __init__(self, config: Config, group: SipGroup, owner: str, found: Iterable[Stored]) -> None:
        self.config, self.group, self.turn, self.durations = config, group, Turn(), group.durations()
        #: How long a transaction lasts.
        self.lifetime = 64 * self.durations["T1"]
        self.control = CallControl(config, group.name, self.turn, owner, DigitTimers(0.0, 0.0))
        self.links = {link.name: link for link in config.sip_links}
        home = config.exchange.country_code
        self._mapping = Mapping(group, home)
        self._wary = Mapping(group.model_copy(update={"trusted": False, "isup": False, "domain": None}), home)
        self.secret, self.overloaded, self._key, self._drawn = b"", False, tokens.group_key(group.name), 0
        self.condition = Condition()
        self.channels: dict[str, Channel] = {}
        self.legs: dict[str, Channel] = {}
        self.invitations: dict[Invitation, Channel] = {}
        self.bindings: dict[str, Binding] = {}
        self.mail: defaultdict[str, list[ToLink]] = defaultdict(list)
        self._slots: dict[int, Stored] = {}
        self._changed: dict[int, Stored] = {}
        self._clock = AlarmClock(lambda slot: self._slots[slot].deadline() if slot in self._slots else NEVER)
        self._echoes: OrderedDict[int, tuple[float, Hop, bytes]] = OrderedDict()
        self._echoed_octets = 0
        self.next_wake = self._clock.next_wake
        #: The last channel to be touched for the input in hand, which is the one that messages are about.
        self.subject: Channel | None = None
        for stored in found:
            self._index(stored)
            if isinstance(stored, Channel) and stored.leg:
                self.turn.history.resume(stored.slot, stored.leg)
            self._clock.wind(stored.slot, stored.deadline())
        self._last_slot = max(self._slots, default=0)
        self._free: list[int] = []
        self._draining = draining(config, group.name)
        self.count_free()

    def carry_on(self, before: "Trunk") -> None:
        """The secret is the same, so its draws must not start again."""
        self._drawn, self._echoes, self._echoed_octets = before._drawn, before._echoes, before._echoed_octets

    def in_use(self) -> list[int]:
        """The draining channels that have a call, or the last transactions of one."""
        return sorted(self._draining.intersection(each.number for each in self.channels.values() if self._draining))

    # Keeping them

    def count_free(self) -> None:
        taken = {channel.number for channel in self.legs.values()} | self.condition.blocked | self._draining
        self._free = [number for number in self.group.cics if number not in taken]

    def take_number(self) -> int:
        """0 if no channel is free."""
        return heappop(self._free) if self._free else 0

    def new_slot(self) -> int:
        self._last_slot += 1
        return self._last_slot

    def add(self, stored: Stored) -> None:
        self._index(stored)
        self.touch(stored)
        if isinstance(stored, Channel) and stored.leg:
            history = self.turn.history
            (history.begin_with_message if stored.incoming else history.begin)(stored.slot, stored.number, stored.leg)

    def _index(self, stored: Stored) -> None:
        self._slots[stored.slot] = stored
        if isinstance(stored, Condition):
            self.condition = stored
        elif isinstance(stored, Binding):
            self.bindings[stored.subscriber] = stored
        else:
            self.channels[stored.token] = stored
            if stored.leg:
                self.legs[stored.leg.id] = stored
            if stored.incoming:
                self.invitations[stored.call_id, stored.remote_tag, stored.first_cseq] = stored

    def touch(self, stored: Stored) -> None:
        self._changed[stored.slot] = stored
        if isinstance(stored, Channel):
            self.subject = stored

    def due(self) -> Iterator[Stored]:
        """Those with an expired timer, touched."""
        for slot in self._clock.due(self.turn.due):
            self.touch(self._slots[slot])
            yield self._slots[slot]

    def take_changed(self) -> tuple[dict[int, bytes], list[int]]:
        """The records to store, and the slots that are over."""
        changed, over, now = {}, [], self.turn.now
        for slot, stored in self._changed.items():
            if isinstance(stored, Channel) and stored.phase is Phase.ENDED and not self._lingers(stored):
                del self.channels[stored.token]
                self.turn.history.finish(slot)
                invitation = stored.call_id, stored.remote_tag, stored.first_cseq
                if stored.incoming:
                    self.invitations.pop(invitation, None)
                    self.remember(invitation, stored.hop, b"")  # a late copy must not start a second call
            elif isinstance(stored, Binding) and stored.expires <= now:
                del self.bindings[stored.subscriber]
            else:
                changed[slot] = encode(stored)
                self._clock.wind(slot, stored.deadline())
                continue
            del self._slots[slot]
            over.append(slot)
        self._changed.clear()
        while self._echoes and (self._too_many_echoes() or next(iter(self._echoes.values()))[0] < now):
            self._echoed_octets -= len(self._echoes.popitem(last=False)[1][2])
        return changed, over

    def _lingers(self, channel: Channel) -> bool:
        invite = channel.invite
        if invite and len(self.channels) - len(self.legs) > self.group.channels + _MOST_LINGERING:
            self.remember((invite.branch, channel.call_id, invite.cseq, invite.method), invite.hop, invite.octets)
            channel.invite = None
        return bool(channel.transactions())

    def start(self, channel: Channel, timer: str, seconds: float | None = None) -> None:
        channel.timers[timer] = self.turn.now + (self.durations[timer] if seconds is None else seconds)

    def stop(self, channel: Channel, *timers: str) -> None:
        for timer in timers:
            channel.timers.pop(timer, None)

    # Names that nobody can guess

    def keyed(self, text: str) -> str:
        return blake2s(text.encode(), key=self.secret[:32], digest_size=10).hexdigest()

    def draw(self) -> str:
        self._drawn += 1
        return self.keyed(str(self._drawn))

    def new_token(self) -> str:
        return f"{self._key}.{self.draw()}"

    def new_branch(self, token: str) -> str:
        return tokens.branch(token, int(self.draw()[:10], 16))

    # Toward the other leg

    def mapping(self, channel: Channel | None = None) -> Mapping:
        return self._wary if channel and channel.stranger else self._mapping

    def tell(self, channel: Channel, event: Relayed) -> None:
        if channel.leg:
            self.turn.tell(channel.leg, event)

    def end_leg(
        self, channel: Channel, release: Release, *, cut_short: bool = False, ended: float | None = None
    ) -> None:
        channel.timers, channel.backlog, channel.call, channel.proposal, channel.next_proposal = (
            {},
            [],
            None,
            None,
            None,
        )
        if not (leg := channel.leg):
            return
        channel.leg = None
        del self.legs[leg.id]
        barred = channel.number in self.condition.blocked or channel.number in self._draining
        if channel.number in self.group.cics and not barred:
            heappush(self._free, channel.number)
        if channel.subscriber:  # its line writes the record
            self.turn.tell(leg, release)
            self.control.released(leg, release)
        else:
            self.control.close(leg, release, cut_short=cut_short, ended=ended)

    # Toward the far end

    def link(self, name: str) -> SipLink:
        """The one of that name, unless the file has changed since."""
        return self.links.get(name) or self.links[self.group.link or next(iter(self.links))]

    def streams(self, hop: Hop) -> bool:
        return self.link(hop.link).transport != "udp"

    def address(self, hop: Hop) -> str:
        """Ours, as that hop sees it."""
        return fields.host_and_port(*self.link(hop.link).public)

    def contact(self, hop: Hop) -> tuple[str, str]:
        transport = self.link(hop.link).transport
        return "Contact", f"<sip:{self.address(hop)}{f';transport={transport}' * (transport != 'udp')}>"

    def send(self, hop: Hop, octets: bytes) -> None:
        expires = self.turn.now + self.lifetime
        self.mail[self.link(hop.link).name].append(Send(hop.host, hop.port, octets, expires, hop.connect_to))
        self.log(Kind.SENT, hop, octets)

    def log(self, kind: Kind, hop: Hop, octets: bytes) -> None:
        slot, number = (self.subject.slot, self.subject.number) if self.subject else (NO_CIRCUIT, NO_CIRCUIT)
        self.turn.history.add(slot, kind, octets, f"{hop.host} {hop.port} {hop.link}", number)

    def remember(self, key: Hashable, hop: Hop, octets: bytes) -> None:
        """What a repeat of a finished transaction's message gets. A new owner does without.

        Only the key's hash is kept, because the far end chooses how long a Call-ID is.
        """
        earlier = self._echoes.pop(hash(key), None)
        self._echoes[hash(key)] = self.turn.now + self.lifetime, hop, octets
        self._echoed_octets += len(octets) - (len(earlier[2]) if earlier else 0)

    def _too_many_echoes(self) -> bool:
        return len(self._echoes) > _MOST_ECHOES or self._echoed_octets > _MOST_ECHOED_OCTETS

    def echo(self, key: Hashable) -> bool:
        if (found := self._echoes.get(hash(key))) and found[2]:
            self.send(found[1], found[2])
        return found is not None
