"""The next command for an endpoint, from what is wanted and what is confirmed, and what its response changes.

An `rtpbridge` is shared with the far exchange, and osmo-mgw is unforgiving there. A CRCX with another call id, or one
that fails, deletes the other end's connection. So does a DLCX that names none. And it knows no `inactive`.
"""

import re
from collections.abc import Collection
from hashlib import blake2b
from typing import Protocol

from msgspec.structs import replace

from trunkline.calls.events import Release, Retry, Step, failure
from trunkline.calls.legs import IncomingLeg, OutgoingLeg
from trunkline.calls.turn import Turn
from trunkline.circuits.circuit import Circuit
from trunkline.circuits.endpoint import Connection, Endpoint, Purpose, Setting, Speech, Transaction
from trunkline.circuits.supervision import Supervision
from trunkline.gateways.negotiation import Negotiation
from trunkline.gateways.transactions import Transactions
from trunkline.mail import Device
from trunkline.wire import mgcp, sdp
from trunkline.wire.causes import Q850
from trunkline.wire.mgcp import Code, Mode, Response
from trunkline.wire.sdp import Direction

_CONNECTION_ID = re.compile(r"[0-9A-Za-z]{1,32}")
_LOOPED = re.compile(r"\blb\b(?! *\(-)", re.IGNORECASE)
_MODES = {
    (False, False): Mode.INACTIVE,
    (True, False): Mode.SENDONLY,
    (False, True): Mode.RECVONLY,
    (True, True): Mode.SENDRECV,
}
_BAD_DESCRIPTION = (Code.UNSUPPORTED_DESCRIPTION, Code.BAD_DESCRIPTION, Code.NO_COMMON_CODEC, Code.UNSUPPORTED_PERIOD)
_GONE = (Code.UNKNOWN_ENDPOINT, Code.UNKNOWN_CONNECTION, Code.UNKNOWN_CALL)
_UNUSABLE = (Code.UNKNOWN_ENDPOINT, Code.NOT_READY, Code.RESTARTING)
#: No call waits for these or fails with them, so after a transient refusal only a repeat gets them done.
_CHORES = (Purpose.DELETE, Purpose.DELETE_STRAY, Purpose.SWEEP, Purpose.AUDIT)
_LOOP_OFF = "T/lb(-)"
#: A loop that no check of ours has asked for.
_STRAY_LOOP = Device.LOOP, 0
#: osmo-mgw's response to an MDCX on an endpoint that has no connection at all.
_EMPTY_BRIDGE = 400


class Legs(Protocol):
    """What the gateway needs of the call on a circuit."""

    def connected(self, circuit: Circuit, description: bytes) -> None:
        """The leg has its connection, so its set-up can go on."""

    def tone(self, circuit: Circuit, *, heard: bool) -> None: ...
    def release(self, circuit: Circuit, release: Release) -> None: ...
    def mishap(self, circuit: Circuit, reason: str) -> Release: ...


class Connections:
    def __init__(
        self,
        transactions: Transactions,
        negotiation: Negotiation,
        supervision: Supervision,
        turn: Turn,
        legs: Legs,
        *,
        bridge: bool,
        trunks: Collection[str],
    ) -> None:
        """`trunks` are the exchange's SS7 trunk groups."""
        self._transactions, self._negotiation, self._supervision = transactions, negotiation, supervision
        self._turn, self._legs, self._bridge, self._trunks = turn, legs, bridge, trunks

    def advance(self, circuit: Circuit, endpoint: Endpoint) -> None:
        speech, connection, begin = endpoint.speech, endpoint.connection, self._transactions.begin
        if speech and not _live(circuit, speech.leg):
            speech = endpoint.speech = None
        if endpoint.transaction:
            return
        if endpoint.silent:
            self._audit(circuit, endpoint)
        elif connection and not _live(circuit, connection.leg):
            begin(circuit, Purpose.DELETE, {"C": connection.call_id, "I": connection.id})
        elif endpoint.strays:
            begin(circuit, Purpose.DELETE_STRAY, {"I": endpoint.strays[0]})
        elif endpoint.sweep and endpoint.audit and not connection:
            begin(circuit, Purpose.SWEEP, {})
        elif endpoint.check != endpoint.signalled:
            self._signal(circuit, endpoint)
        elif not (speech and self._connect(circuit, endpoint, speech)):
            self._audit(circuit, endpoint)

    def _audit(self, circuit: Circuit, endpoint: Endpoint) -> None:
        if endpoint.audit:
            self._transactions.begin(circuit, Purpose.AUDIT, {"F": "I" if self._bridge else "I,S"})

    def _signal(self, circuit: Circuit, endpoint: Endpoint) -> None:
        """RFC 3660 §2.3. A tone stops when a request leaves it out, but the loop has to be turned off."""
        device, number = endpoint.check or (Device.NOTHING, self._transactions.serial(endpoint))
        looped = endpoint.signalled is not None and endpoint.signalled[0] is Device.LOOP
        signals = ["T/lb"] if device is Device.LOOP else [_LOOP_OFF] * looped + ["T/co1"] * (device is Device.TONE_TEST)
        events = "T/co1, T/oc, T/of" if device is Device.TONE_TEST else ""
        endpoint.signalled = endpoint.check
        self._transactions.begin(circuit, Purpose.SIGNAL, {"X": f"{number:X}", "R": events, "S": ", ".join(signals)})

    def _connect(self, circuit: Circuit, endpoint: Endpoint, speech: Speech) -> bool:
        """False if the connection is as the leg wants it."""
        connection, setting = endpoint.connection, self._setting(circuit, endpoint, speech)
        if connection and connection.setting == setting:
            assert circuit.leg
            self._negotiation.reply(speech, circuit.leg, connection.sdp)
            return False
        parameters, remote = {"L": setting.options, "M": setting.mode.value}, setting.remote
        if connection:
            if (remote, setting.options) == (connection.setting.remote, connection.setting.options):
                del parameters["L"]
                remote = b""
            elif speech.pending is Step.REQUEST and remote == connection.setting.remote:
                remote = b""  # RFC 3435 §2.6: with it, the gateway would offer only the codecs that are in it
            parameters = {"C": connection.call_id, "I": connection.id, **parameters}
            self._transactions.begin(
                circuit, Purpose.MODIFY, parameters, replace(connection, setting=setting), sdp=remote
            )
        else:
            named_after = endpoint.name.lower() if self._bridge else speech.leg
            made = Connection(speech.leg, blake2b(named_after.encode(), digest_size=8).hexdigest().upper(), setting)
            self._transactions.begin(circuit, Purpose.CREATE, {"C": made.call_id, **parameters}, made, sdp=remote)
        return True

    def _setting(self, circuit: Circuit, endpoint: Endpoint, speech: Speech) -> Setting:
        """The backward path at once, and neither during a check (Q.764 §2.1.1, Q.724 §7.3).

        The exchanges at a call's ends keep the forward path until answer, and one in between does not.
        """
        leg, party = circuit.leg, speech.party
        incoming = isinstance(leg, IncomingLeg)
        assert isinstance(leg, IncomingLeg | OutgoingLeg)
        checking = leg.call.checking if isinstance(leg, IncomingLeg) else leg.testing or leg.checking
        through = not checking and not endpoint.check
        forward = leg.record.answered is not None or leg.partner_group in self._trunks
        sends = through and (forward or not incoming) and bool(party.sdp) and not party.direction.holds
        receives = through and (forward or incoming) and party.direction in (Direction.SENDRECV, Direction.SENDONLY)
        mode = _MODES[sends, receives]
        if self._bridge and mode is Mode.INACTIVE:
            mode = Mode.RECVONLY
        echo = ", e:off" if speech.clear else ", e:on" if endpoint.echo else ""
        return Setting(mode, f"a:{';'.join(party.codecs)}{echo}", party.sdp)

    # Responses

    def conclude(self, circuit: Circuit, endpoint: Endpoint, transaction: Transaction, response: Response) -> None:
        purpose = transaction.purpose
        if response.transient and (purpose in _CHORES or (purpose is Purpose.SIGNAL and not endpoint.signalled)):
            self._transactions.renumber(circuit, endpoint, transaction)
            return
        self._transactions.end(endpoint)
        if not response.succeeded and not (purpose is Purpose.SWEEP and response.code == Code.UNKNOWN_CONNECTION):
            verb = transaction.octets[:4].decode()
            self._turn.note(
                "gateway_refusals", f"CIC {circuit.cic}: {endpoint.name} answers {verb} with {response.code}"
            )
        match purpose:
            case Purpose.CREATE if transaction.outcome:
                self._created(circuit, endpoint, transaction.outcome, response)
            case Purpose.MODIFY if transaction.outcome and endpoint.connection:
                self._modified(circuit, endpoint, transaction.outcome, response)
            case Purpose.DELETE:
                endpoint.connection = None
                endpoint.audit |= not (response.succeeded or response.code in _GONE or self._bridge)
            case Purpose.DELETE_STRAY:
                del endpoint.strays[:1]
            case Purpose.SWEEP:
                endpoint.sweep = endpoint.audit = False
            case Purpose.SIGNAL if not response.succeeded and endpoint.check and endpoint.check == endpoint.signalled:
                self._legs.tone(circuit, heard=False)
            case Purpose.AUDIT if response.code in _UNUSABLE:  # each heartbeat has it asked again
                endpoint.silent, endpoint.audit = True, False
            case Purpose.AUDIT:
                self._audited(circuit, endpoint, response)

    def _created(self, circuit: Circuit, endpoint: Endpoint, made: Connection, response: Response) -> None:
        made.id, made.sdp = response.parameters.get("I", ""), response.sdp
        named = response.succeeded and _CONNECTION_ID.fullmatch(made.id)
        if named:
            endpoint.connection = made
        if _live(circuit, made.leg):
            if named and sdp.usable(made.sdp):
                self._legs.connected(circuit, sdp.directed(made.sdp, Direction.SENDRECV))
            elif response.code in _BAD_DESCRIPTION:
                reason = f"the gateway cannot take the offer ({response.code})"
                self._legs.release(circuit, failure(Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, reason, Retry.NEXT_GROUP))
            else:
                reason = f"the gateway made no connection ({response.code})"
                self._legs.release(circuit, failure(Q850.RESOURCE_UNAVAILABLE, reason, Retry.ANOTHER_CIRCUIT))
        if not named and (response.succeeded or response.code == Code.TOO_MANY_CONNECTIONS):
            self.suspect(circuit, endpoint)

    def _modified(self, circuit: Circuit, endpoint: Endpoint, changed: Connection, response: Response) -> None:
        speech, leg = endpoint.speech, circuit.leg
        if response.succeeded:
            endpoint.connection = replace(changed, sdp=response.sdp) if sdp.usable(response.sdp) else changed
        elif response.code in _GONE or (self._bridge and response.code == _EMPTY_BRIDGE):
            self.lost(circuit, endpoint, "the gateway has lost the connection")
            self.suspect(circuit, endpoint)
        elif speech and leg and leg.id == changed.leg and not self._negotiation.refuse(speech, leg):
            cause = Q850.INCOMPATIBLE_DESTINATION if response.code in _BAD_DESCRIPTION else Q850.RESOURCE_UNAVAILABLE
            self._legs.release(circuit, failure(cause, f"the gateway cannot change the connection ({response.code})"))

    def _audited(self, circuit: Circuit, endpoint: Endpoint, response: Response) -> None:
        endpoint.silent, connection = False, endpoint.connection
        if not endpoint.signalled and _LOOPED.search(response.parameters.get("S", "")):
            endpoint.signalled = _STRAY_LOOP
        if response.succeeded and "I" in response.parameters and not self._bridge:
            listed = [each for each in mgcp.items(response.parameters["I"]) if _CONNECTION_ID.fullmatch(each)]
            endpoint.strays = [each for each in listed if not (connection and _same_id(each, connection.id))]
            endpoint.sweep = False
            if endpoint.strays:
                self._turn.note("leaked_connections", f"CIC {circuit.cic}: {endpoint.name} has a connection of no call")
            if connection and len(listed) == len(endpoint.strays):
                self.lost(circuit, endpoint, "the gateway has lost the connection")
        elif not self._bridge:  # it lists nothing, but on an endpoint of ours alone, all can go when no call has it
            endpoint.sweep = response.succeeded
        endpoint.audit = endpoint.sweep and not (connection and _live(circuit, connection.leg))

    def lost(self, circuit: Circuit, endpoint: Endpoint, reason: str, *, only: str | None = None) -> None:
        """The gateway has deleted its connection, or `only` that one."""
        connection = endpoint.connection
        if connection and (only is None or _same_id(only, connection.id)):
            endpoint.connection = None
            if _live(circuit, connection.leg):
                self._turn.note("lost_connections", f"CIC {circuit.cic}: {reason}")
                self._legs.release(circuit, self._legs.mishap(circuit, reason))

    def suspect(self, circuit: Circuit, endpoint: Endpoint) -> None:
        """It may have a connection that we cannot name."""
        endpoint.audit = True
        if self._bridge:  # the sweep takes the far exchange's connection too, so its call must end
            endpoint.sweep = True
            self._supervision.reset([circuit], "the connections of its bridge are in doubt")

    def abandon(self, circuit: Circuit, endpoint: Endpoint) -> None:
        """Stop waiting for a command, which the gateway may or may not have obeyed."""
        transaction = endpoint.transaction
        self._transactions.end(endpoint)
        if transaction and transaction.purpose is Purpose.CREATE:
            self.suspect(circuit, endpoint)
        elif transaction and _LOOP_OFF.encode() in transaction.octets:
            endpoint.signalled = _STRAY_LOOP


def _live(circuit: Circuit, leg: str) -> bool:
    return circuit.leg is not None and circuit.leg.id == leg


def _same_id(one: str, other: str) -> bool:
    return one.upper().lstrip("0") == other.upper().lstrip("0")
