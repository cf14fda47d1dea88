"""One link: its associations, the destinations that each reaches, and the traffic in both directions.

The transport calls `open`, `receive` and `close`, and then writes out each association's `output`.
Every time an association becomes active it gets a new token. Trunk groups address their messages to a
token, so nothing that was meant for an earlier association is sent on a later one.
"""

from trunkline.calls.turn import Journal
from trunkline.config.model import Config
from trunkline.links.association import Association, Refused, State
from trunkline.links.sorter import Sorter
from trunkline.mail import Congested, Outage, Part, Reach, Transmit
from trunkline.wire import m3ua
from trunkline.wire.m3ua import ErrorCode, Kind, Message, ProtocolData, Status, Tag, word
from trunkline.wire.mtp3 import MOST_OCTETS, join_cic

#: Connections at once on a listening link. One more closes the oldest that carries no traffic.
MOST_ASSOCIATIONS = 16
#: How often we ask after a destination that was reported unavailable (RFC 4666 §4.5.3).
AUDIT_INTERVAL = 30.0

_DATA, _PROTOCOL_DATA = int(Kind.DATA), int(Tag.PROTOCOL_DATA)
_UNEQUIPPED_USER = 1
_NEVER = float("inf")


class Link:
    def __init__(self, config: Config, name: str, owner: str) -> None:
        """`owner` begins every token, so it must never have been used before."""
        self.settings, self.journal = config.link(name), Journal()
        self.sorter = Sorter(config, self.settings, self.journal)
        self.associations: list[Association] = []
        self._home, self._owner, self._tokens = config.exchange.point_code, owner, 0
        self._active: dict[str, Association] = {}
        self._unavailable: dict[Association, set[int]] = {}
        self._audit_at, self._obstacle = _NEVER, ""
        #: For each far point code, the tokens of the associations that reach it.
        self.reach: dict[int, tuple[str, ...]] = dict.fromkeys(self.settings.point_codes, ())
        self.announce()

    def configure(self, config: Config) -> None:
        """Take other trunk groups, circuits and point codes. The associations stay."""
        self.settings = config.link(self.settings.name)
        self.sorter.configure(config, self.settings)
        self.reach = {code: self.reach.get(code, ()) for code in self.settings.point_codes}
        for codes in self._unavailable.values():
            codes.intersection_update(self.reach)
        self._report()
        self.announce()

    def announce(self) -> None:
        """Tell each trunk group how things stand, whatever it has been told before."""
        for group in self.sorter.groups:
            self.sorter.post(group.name, Reach(self.settings.name, self.reach[group.point_code]))

    def open(self, now: float) -> Association:
        association = Association(self.settings, self.journal, now)
        self.associations.append(association)
        self._unavailable[association] = set()
        living = [each for each in self.associations if not each.ended]
        if len(living) > MOST_ASSOCIATIONS:
            spare = [each for each in living[:-1] if each.state is not State.ACTIVE]
            idlest = min(spare, key=lambda each: each.state, default=association)
            idlest.ended = f"the link has more than {MOST_ASSOCIATIONS} connections"
        return association

    def close(self, association: Association) -> None:
        self.associations.remove(association)
        del self._unavailable[association]
        if self._active.pop(association.token, None):
            self._call_standby()
            self._report(association.ended or "the connection was closed or lost")
        elif self.settings.connect and not association.token:
            self._hindered(association.ended or "the connection was closed before the far end made us active")

    def cannot_connect(self, why: str) -> None:
        self.journal.count("connects_failed")
        self._hindered(f"cannot connect to {self.settings.connect}: {why}")

    def _take_complaint(self, association: Association) -> None:
        if association.complaint:
            self._hindered(association.complaint)
            association.complaint = ""

    def _hindered(self, why: str) -> None:
        """Each new reason for having no active association becomes the detail of the alarm that stands."""
        if not self._active and why != self._obstacle:
            self._obstacle = why
            self.journal.raise_alarm("link_down", why, list(self.reach))

    def receive(self, association: Association, frames: list[bytes], now: float) -> None:
        for frame in frames:
            was = association.state
            association.receive(frame, now, self._deliver)
            if association.state is not was:
                self._changed(association)
        self._take_complaint(association)
        self._plan_audit(now)

    def _changed(self, association: Association) -> None:
        """The link is one application server, whose state the far ends are told (RFC 4666 §4.3.4.5)."""
        served = bool(self._active)
        was_active = self._active.pop(association.token, None)
        if association.state is State.DOWN:
            self._unavailable[association].clear()
        if association.state is State.ACTIVE:
            for token, other in list(self._active.items()):
                if not (association.loadshare and other.loadshare):
                    other.supersede()
                    del self._active[token]
            self._tokens += 1
            association.token = f"{self._owner}.{self._tokens}"
            self._active[association.token] = association
            for each in [association] if served else self.associations:
                each.notify(Status.AS_ACTIVE)
        elif was_active:
            self._call_standby()
        else:
            association.notify(Status.AS_ACTIVE if served else Status.AS_INACTIVE)
        self._report("the far end has made its association inactive")

    def _call_standby(self) -> None:
        """An ASP that stands by waits for this before it asks for the traffic. We queue none, so T(r) is zero."""
        for association in () if self._active else self.associations:
            association.notify(Status.AS_PENDING)
            association.notify(Status.AS_INACTIVE)

    def _report(self, why: str = "") -> None:
        for code, before in self.reach.items():
            tokens = tuple(token for token, each in self._active.items() if code not in self._unavailable[each])
            if tokens == before:
                continue
            self.reach[code], self._obstacle = tokens, ""
            if not before:
                self.journal.clear_alarm("link_down", f"point code {code} is reachable", [code], kind="destinations_up")
            elif not tokens:
                text = f"point code {code} is not reachable" + f": {why}" * bool(why)
                self.journal.raise_alarm("link_down", text, [code], kind="destinations_down")
            for group in self.sorter.groups:
                if group.point_code == code:
                    self.sorter.post(group.name, Reach(self.settings.name, tokens))

    def _deliver(self, association: Association, message: Message) -> None:
        if message.kind != _DATA:
            self._network_management(association, message)
            return
        octets = message.get(_PROTOCOL_DATA)
        if octets is None:
            raise Refused(ErrorCode.MISSING_PARAMETER, "DATA without protocol data")
        if answer := self.sorter.sort(ProtocolData.decode(octets), association.token):
            self.transmit(answer)

    def _network_management(self, association: Association, message: Message) -> None:
        """§4.5. An affected point code's top octet is the number of its low bits that are wild."""
        kind, affected = Kind(message.kind), message.words(Tag.AFFECTED_POINT_CODE)
        if not affected:
            raise Refused(ErrorCode.MISSING_PARAMETER, f"{kind.name} without an affected point code")
        if kind is Kind.DAUD:  # we are no transfer point: we reach ourselves and nothing else
            if any(_covers(each, self._home) for each in affected):
                association.send(Kind.DAVA, *association.context, word(Tag.AFFECTED_POINT_CODE, self._home))
            if others := [each for each in affected if not _covers(each, self._home)]:
                association.send(Kind.DUNA, *association.context, word(Tag.AFFECTED_POINT_CODE, *others[:256]))
            return
        codes = {code for code in self.reach if any(_covers(each, code) for each in affected)}
        groups = [group for group in self.sorter.groups if group.point_code in codes]
        if kind is Kind.SCON:
            abated = [level & 255 for level in message.words(Tag.CONGESTION_INDICATIONS)] == [0]
            for group in () if abated else groups:
                self.sorter.post(group.name, Congested())
        elif kind is Kind.DUPU:
            user_cause = message.words(Tag.USER_CAUSE)
            if not user_cause:
                raise Refused(ErrorCode.MISSING_PARAMETER, "DUPU without a user and a cause")
            if any(each >> 24 for each in affected):
                raise Refused(ErrorCode.INVALID_PARAMETER_VALUE, "DUPU with a mask")  # §3.4.5
            cause, user = divmod(user_cause[0], 1 << 16)
            for group in groups:
                if group.user_part == user:
                    self.sorter.post(group.name, Outage(unequipped=cause == _UNEQUIPPED_USER))
        else:
            unavailable = self._unavailable[association]
            (unavailable.update if kind is Kind.DUNA else unavailable.difference_update)(codes)
            self._report("the far end reports it unavailable")

    def transmit(self, mail: Transmit | Part) -> None:
        whole = self.sorter.join(mail) if isinstance(mail, Part) else mail
        if whole is None:
            return
        association = self._active.get(whole.association)
        if association is None:
            self.journal.count("unsent", len(whole.messages))
        else:
            self._frame(association, whole)

    def _frame(self, association: Association, mail: Transmit) -> None:
        part, output = mail.user_part, association.output
        frame = m3ua.data_framer(association.context, self._home, mail.point_code, part, self.settings.network)
        for cic, octets in mail.messages:
            if len(octets) <= MOST_OCTETS:
                output.append((cic & 15, frame(cic & 15, join_cic(part, cic, octets))))
            else:  # the far end might close the association, and with it every other call's signalling
                self.journal.note("too_long", f"CIC {cic}: no MTP carries a message of {len(octets)} octets")

    def deadline(self) -> float:
        return min([self._audit_at, *(association.deadline() for association in self.associations)])

    def tick(self, now: float) -> None:
        for association in self.associations:
            association.tick(now)
            self._take_complaint(association)
        if now >= self._audit_at:
            self._audit_at = _NEVER
            for association, codes in self._unavailable.items():
                if codes:
                    association.send(Kind.DAUD, *association.context, word(Tag.AFFECTED_POINT_CODE, *sorted(codes)))
            self._plan_audit(now)

    def _plan_audit(self, now: float) -> None:
        if self._audit_at == _NEVER and any(self._unavailable.values()):
            self._audit_at = now + AUDIT_INTERVAL


def _covers(affected: int, point_code: int) -> bool:
    wild = affected >> 24
    return (affected & 0xFFFFFF) >> wild == point_code >> wild
