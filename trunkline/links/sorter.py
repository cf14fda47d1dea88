"""Which trunk group a message belongs to. The sorter knows CICs and ranges, and nothing of calls.

A range message that names circuits of several groups goes to each of them whole. Each answers with the same
acknowledgement, holding zeros for the circuits that are not its own, so OR-ing the octets of the
answers gives the one that the far exchange is owed.
"""

from collections import defaultdict
from typing import NamedTuple

from trunkline.calls.turn import Journal
from trunkline.config.model import Config, Link
from trunkline.links.siege import Siege
from trunkline.mail import BATCH, Part, Path, Received, Shared, ToGroup, Transmit
from trunkline.wire import Malformed, isup, tup
from trunkline.wire.isup import Type
from trunkline.wire.m3ua import ProtocolData
from trunkline.wire.mtp3 import Network, UserPart, split_cic
from trunkline.wire.ranges import MOST_CIRCUITS, Range

#: Shared messages that may wait for their parts. The oldest is forgotten, and the far exchange repeats it.
MOST_WAITING = 1024

_RANGE_REQUESTS: dict[int, frozenset[int]] = {
    UserPart.ISUP: frozenset((Type.GRS, Type.CGB, Type.CGU, Type.CQM)),
    UserPart.TUP: frozenset(
        (tup.Type.GRS, tup.Type.MGB, tup.Type.MGU, tup.Type.HGB, tup.Type.HGU, tup.Type.SGB, tup.Type.SGU)
    ),
}
#: Q.764 §2.12.1.
_GET_UCIC = frozenset((Type.IAM, Type.CCR, Type.RSC, Type.BLO, Type.UBL, Type.GRS, Type.CGB, Type.CGU))
#: A circuit state indicator (Q.763 §3.14).
_UNEQUIPPED = b"\x03"


class _Waiting(NamedTuple):
    parts: int
    answers: list[bytes]
    association: str
    point_code: int
    user_part: int
    cic: int


class Sorter:
    def __init__(self, config: Config, link: Link, journal: Journal) -> None:
        self._journal = journal
        self._waiting: dict[int, _Waiting] = {}
        self._mail: defaultdict[str, list[ToGroup]] = defaultdict(list)
        self._tokens = 0
        #: Set while the store is away.
        self.siege: Siege | None = None
        #: The wall clock, roughly, for the time of arrival. 0 if nobody keeps it.
        self.now = 0.0
        self.configure(config, link)

    def configure(self, config: Config, link: Link) -> None:
        self._link = link
        self._home, self._network = config.exchange.point_code, int(link.network)
        self.groups = [group for group in config.ss7_groups if group.point_code in link.point_codes]
        self._owners: dict[tuple[int, int], dict[int, str]] = {}
        for group in self.groups:
            self._owners.setdefault((group.point_code, group.user_part), {}).update(
                dict.fromkeys(group.cics, group.name)
            )
        #: SSUTR2's groups. They have TUP's service indicator, their own headings, and no range message.
        self._headings = {group.name: table for group in self.groups if (table := group.heading_table)}
        #: By far exchange, the one of them that counts and reports a message for no circuit (GTX7 §2.10.1).
        self._defenders = {(g.point_code, int(g.user_part)): g.name for g in self.groups if g.name in self._headings}
        self._ucic = {group.point_code for group in self.groups if group.ucic and group.protocol == "isup"}

    def post(self, group: str, mail: ToGroup) -> None:
        self._mail[group].append(mail)

    def take_mail(self) -> dict[str, list[ToGroup]]:
        mail, self._mail = self._mail, defaultdict(list)
        return mail

    @property
    def has_mail(self) -> bool:
        return bool(self._mail)

    def sort(self, data: ProtocolData, association: str) -> Transmit | None:
        """File one message. What is returned is the link's own answer to it."""
        opc, dpc, part, network, _, sls, payload = data
        owners = self._owners.get((opc, part))
        if owners is None or dpc != self._home or network != self._network:
            self._stray(data)
            return None
        try:
            cic, octets = split_cic(part, sls, payload)
            group = owners.get(cic)
            if octets[0] in _RANGE_REQUESTS[part] and group not in self._headings:
                groups = [each for each in _concerned(owners, cic, _range(part, octets)) if each not in self._headings]
                if len(groups) > 1:
                    self._share(groups, _Waiting(len(groups), [], association, opc, part, cic), octets)
                    return None
                group = next(iter(groups), None)
        except Malformed as error:
            self._journal.note("malformed", f"from point code {opc}: {error}: {payload[:40].hex()}")
            return None
        if group is None and (self.siege or not (group := self._defenders.get((opc, part)))):
            return self._unknown_cic(data, association, cic, octets)
        if self.siege:
            answer, kept = self.siege.screen(opc, part, cic, octets, self.now, self._headings.get(group))
            if kept is not True:
                if kept:
                    self.post(group, kept)
                return Transmit(association, opc, part, [(cic, answer)]) if answer else None
        mail = self._mail[group]
        if mail and type(last := mail[-1]) is Received and len(last.messages) < BATCH and last.when == self.now:
            last.messages.append((cic, octets))
        else:
            mail.append(Received([(cic, octets)], self.now))
        return None

    def _stray(self, data: ProtocolData) -> None:
        if data.dpc != self._home:
            kind, why = "wrong_dpc", f"it is for point code {data.dpc}, and we are {self._home}"
        elif data.opc not in self._link.point_codes:
            kind, why = "wrong_opc", "this link does not reach that point code"
        elif data.network != self._network:
            kind, why = "wrong_network", f"its network indicator is {data.network}, and ours is {self._network}"
        else:
            kind, why = "wrong_user_part", f"no trunk group to it has the service indicator {data.user_part}"
        self._journal.note(kind, f"a message from point code {data.opc} is dropped: {why}")

    def _unknown_cic(self, data: ProtocolData, association: str, cic: int, octets: bytes) -> Transmit | None:
        self._journal.note("unknown_cic", f"point code {data.opc} uses CIC {cic}, which no trunk group has")
        if data.user_part != UserPart.ISUP:
            return None
        if octets[0] == Type.CQM and (span := _range(data.user_part, octets).span) < MOST_CIRCUITS:
            answer = isup.Message(Type.CQR, (Range(span).encode(), _UNEQUIPPED * (span + 1)))
        elif octets[0] in _GET_UCIC and self._network >= Network.NATIONAL and data.opc in self._ucic:
            answer = isup.Message(Type.UCIC)
        else:
            return None
        return Transmit(association, data.opc, data.user_part, [(cic, isup.encode_body(answer))])

    def _share(self, groups: list[str], waiting: _Waiting, octets: bytes) -> None:
        self._tokens += 1
        self._waiting[self._tokens] = waiting
        if len(self._waiting) > MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        for group in groups:
            self.post(group, Shared(Path(self._link.name, waiting.association), self._tokens, waiting.cic, octets))

    def join(self, part: Part) -> Transmit | None:
        """The whole acknowledgement, once its last part has come."""
        waiting = self._waiting.get(part.token)
        if waiting is None or waiting.association != part.association:
            return None
        waiting.answers.append(part.octets)
        if len(waiting.answers) < waiting.parts:
            return None
        del self._waiting[part.token]
        merged = 0
        for answer in waiting.answers:
            merged |= int.from_bytes(answer)
        messages = [(waiting.cic, merged.to_bytes(len(part.octets)))]
        return Transmit(waiting.association, waiting.point_code, waiting.user_part, messages)


def _concerned(owners: dict[int, str], cic: int, covers: Range) -> list[str]:
    """The groups whose circuits a message names. If its status names none, any one in its range will do."""
    within = {at: owners[cic + at] for at in range(covers.span + 1) if cic + at in owners}
    named = {group for at, group in within.items() if covers.status is None or covers.status >> at & 1}
    return sorted(named) or list(within.values())[:1]


def _range(part: int, octets: bytes) -> Range:
    if part == UserPart.ISUP:
        return Range.decode(isup.decode_body(octets).mandatory[-1], with_status=octets[0] in (Type.CGB, Type.CGU))
    message = tup.decode_body(octets)
    assert isinstance(message, tup.Group)
    return message.range
