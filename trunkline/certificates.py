"""TLS's files, checked and read: for a SIP link, for the API, for the web server and for the services."""

import os
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple, Protocol, TypeVar

#: Seconds before a certificate's end at which `check` begins to warn.
NOTICE = 14 * 86_400
_KEYS = ("certificate", "private_key", "authority")

T = TypeVar("T")


class Files(Protocol):
    @property
    def certificate(self) -> Path | None: ...
    @property
    def private_key(self) -> Path | None: ...
    @property
    def authority(self) -> Path | None: ...
    @property
    def client_certificates(self) -> bool: ...


class ClientFiles(NamedTuple):
    authority: Path | None
    certificate: Path | None
    private_key: Path | None
    client_certificates: bool = False


class Unusable(ValueError):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(f"{key}: {text}")
        self.key = key


class Contexts(NamedTuple):
    server: ssl.SSLContext
    client: ssl.SSLContext


def read(files: Files, key: str) -> bytes | None:
    path: Path | None = getattr(files, key)
    try:
        return path.read_bytes() if path else None
    except (OSError, ValueError) as error:
        raise Unusable(key, f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def contexts(files: Files) -> Contexts:
    """One for peers that connect, and one for connecting. Dates are not looked at, so a restart never fails on one."""
    for key in _KEYS:
        read(files, key)
    both = Contexts(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    if files.client_certificates:
        both.server.verify_mode = ssl.CERT_REQUIRED
    for context in both:
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        if files.certificate:
            _identify(context, files.certificate, files.private_key)
        try:
            if files.authority:
                context.load_verify_locations(files.authority)
            elif context.verify_mode is ssl.CERT_REQUIRED:
                context.set_default_verify_paths()
        except OSError:
            raise Unusable("authority", f"{files.authority} has no certificate in PEM form") from None
    return both


def _identify(context: ssl.SSLContext, certificate: Path, private_key: Path | None) -> None:
    key, file = ("private_key", private_key) if private_key else ("certificate", certificate)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(certificate)
    except OSError:
        raise Unusable("certificate", f"{certificate} has no certificate in PEM form") from None
    try:
        context.load_cert_chain(certificate, private_key, password="")  # or OpenSSL would ask the terminal
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if "MISMATCH" in reason or reason == "NO_CERTIFICATE_ASSIGNED":  # the second is a key of another algorithm
            raise Unusable(key, f"the key in {file} is not the certificate's") from None
        if reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise Unusable("certificate", f"{certificate} has too weak a key or signature") from None
        raise Unusable(key, f"{file} has no private key in PEM form without a passphrase") from None


def check(files: Files, now: float | None) -> list[tuple[str, str]]:
    """Raise `Unusable`, with `now` for dates too. It gives the keys whose certificates soon expire, with when."""
    from cryptography import x509  # only a start pays for this import

    contexts(files)
    soon = []
    for key in ("certificate", "authority"):
        if now is None or (octets := read(files, key)) is None:
            continue
        try:
            found = x509.load_pem_x509_certificates(octets)
        except ValueError:  # OpenSSL has taken it, and is the more lenient
            continue
        # Ours is the first of its chain. Of the authorities, one that holds is enough.
        spans = [(each.not_valid_before_utc, each.not_valid_after_utc) for each in found]
        begun = [span for span in spans if span[0].timestamp() <= now]
        start, end = spans[0] if key == "certificate" else max(begun or spans, key=lambda span: span[1])
        path, form = getattr(files, key), "%Y-%m-%d %H:%M UTC"
        if end.timestamp() < now:
            raise Unusable(key, f"{path} expired on {end:{form}}")
        if start.timestamp() > now:
            raise Unusable(key, f"{path} is not valid until {start:{form}}; is this machine's clock right?")
        if end.timestamp() - now < NOTICE:
            soon.append((key, f"{path} expires on {end:{form}}"))
    return soon


class Renewed(Generic[T]):
    """What `make` makes of the files, made again when they change. While they are unusable, the last one serves."""

    def __init__(self, files: Files, make: Callable[[Files], T], complain: Callable[[str], object]) -> None:
        self._files, self._make, self._complain = files, make, complain
        self._seen = self._stamp()
        self._made = make(files)

    def _stamp(self) -> object:
        try:
            found = [os.stat(path) for key in _KEYS if (path := getattr(self._files, key))]
        except (OSError, ValueError):
            return None
        return [(each.st_ino, each.st_ctime_ns, each.st_size) for each in found]

    def current(self) -> T:
        if (stamp := self._stamp()) != self._seen:
            self._seen = stamp
            try:
                self._made = self._make(self._files)
            except Unusable as error:
                self._complain(f"TLS's files have changed, and the earlier ones stay in use: {error}")
        return self._made
