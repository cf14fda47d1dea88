"""Digest authentication of subscribers' phones (RFC 3261 §22.4), and the limit on failures.

None of this is stored. A nonce holds for one owner and one source, so after a failover a phone is only asked again.
"""

import hmac
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable
from ipaddress import ip_network
from typing import Generic, TypeVar

from trunkline.systems.sip import transactions
from trunkline.systems.sip.transactions import Arrival
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire.sip import digest

#: Failures in this many seconds, for one number from one host and for any from one host, after which it must wait.
WINDOW, MOST_FAILURES, MOST_FAILURES_OF_A_HOST = 60.0, 5, 20
_NONCE_LIFE = 300.0
_MOST_REMEMBERED = 100_000
USERNAME = re.compile(rb'username[ \t]*=[ \t]*"?(\+?[0-9]{1,15})(?![0-9])', re.IGNORECASE)

T = TypeVar("T")


class _Fading(Generic[T]):
    """Values that are forgotten a while after their key was first set."""

    def __init__(self, life: float) -> None:
        self._life = life
        self._entries: OrderedDict[Hashable, tuple[float, T]] = OrderedDict()

    def get(self, key: Hashable, now: float) -> T | None:
        entries = self._entries
        while entries and (len(entries) > _MOST_REMEMBERED or next(iter(entries.values()))[0] <= now):
            entries.popitem(last=False)
        return entries[key][1] if key in entries else None

    def set(self, key: Hashable, value: T, now: float) -> None:
        self._entries[key] = self._entries.get(key, (now + self._life,))[0], value


class _Unproved(Exception):
    """With the status, the reason and the fields of the response."""


class Logins:
    def __init__(self, trunk: Trunk, secret_of: Callable[[str], str | None]) -> None:
        """`secret_of` gives a subscriber's digest: empty if it has none, and None if that cannot be known just now."""
        self._trunk, self._secret_of = trunk, secret_of
        self._failures, self._counts = _Fading[int](WINDOW), _Fading[int](_NONCE_LIFE)

    def carry_on(self, before: "Logins") -> None:
        """Its nonces still hold, so what has been used of them must stay used."""
        self._failures, self._counts = before._failures, before._counts

    def subscriber(self, arrival: Arrival) -> str | None:
        """Whom a request proves to be from. If nobody, it is answered here."""
        try:
            return self._prove(arrival)
        except _Unproved as unproved:
            status, why, headers = unproved.args
            transactions.refuse(self._trunk, arrival, status, why, headers, keep=status == 403)
            return None

    def _prove(self, arrival: Arrival) -> str:
        trunk, request, host, now = self._trunk, arrival.request, arrival.source.host, self._trunk.turn.now
        offered = (digest.read(each) for each in request.fields.get("authorization", ()))
        if not (given := next((each for each in offered if each.get("realm") == digest.REALM), None)):
            raise self._challenge(host, stale=False)
        name = given.get("username", "")[:32]
        site = ip_network(f"{host}/64", strict=False) if ":" in host and "." not in host else host  # all one host's
        limits: dict[Hashable, int] = {(site, name): MOST_FAILURES, site: MOST_FAILURES_OF_A_HOST}
        if any((self._failures.get(key, now) or 0) >= most for key, most in limits.items()):
            trunk.turn.count("logins_limited")
            raise _Unproved(503, "too many failed logins", [("Retry-After", f"{WINDOW:.0f}")])
        # The nonce first: only a source that can hear us may guess, or have failures counted against it.
        if not self._is_ours(given.get("nonce", ""), host):
            raise self._challenge(host, stale=True)
        if (secret := self._secret_of(name)) is None:
            raise _Unproved(503, "the subscriber's profile is not to be had just now", [])
        expected = digest.response(secret, request.method, given).encode()
        if not (hmac.compare_digest(expected, given.get("response", "").lower().encode()) and secret):
            for key in limits:
                self._failures.set(key, (self._failures.get(key, now) or 0) + 1, now)
            trunk.turn.note("logins_failed", f"a wrong password or number from {host}, as {name!r}")
            raise _Unproved(403, "wrong number or password", [])
        if not self._is_new(given):
            raise self._challenge(host, stale=True)
        return name

    def _sealed(self, stamp: str, host: str) -> str:
        return f"{stamp}.{self._trunk.keyed(f'nonce {stamp} {host}')}"

    def _is_ours(self, nonce: str, host: str) -> bool:
        stamp = nonce.rpartition(".")[0]
        genuine = hmac.compare_digest(nonce.encode(), self._sealed(stamp, host).encode())
        return genuine and self._trunk.turn.now - int(stamp.partition("-")[0]) < _NONCE_LIFE

    def _is_new(self, given: dict[str, str]) -> bool:
        """Credentials that have been overheard cannot be used again (RFC 2617 §4.5)."""
        now, counted = self._trunk.turn.now, "qop" in given and re.fullmatch("[0-9a-fA-F]{1,8}", given.get("nc", ""))
        count = int(given["nc"], 16) if counted else 1 << 32
        if count <= (self._counts.get(given["nonce"], now) or 0):
            return False
        self._counts.set(given["nonce"], count, now)
        return True

    def _challenge(self, host: str, *, stale: bool) -> _Unproved:
        nonce = self._sealed(f"{int(self._trunk.turn.now)}-{self._trunk.draw()[:8]}", host)
        return _Unproved(401, "credentials are needed", [("WWW-Authenticate", digest.challenge(nonce, stale=stale))])
