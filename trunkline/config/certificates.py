"""A TLS link's files, read into its two contexts: one for peers that connect, and one for connecting."""

import ssl
from typing import NamedTuple

from trunkline.config.sip import SipLink


class Unusable(ValueError):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(f"{key}: {text}")
        self.key = key


class Contexts(NamedTuple):
    server: ssl.SSLContext
    client: ssl.SSLContext


def contexts(link: SipLink) -> Contexts:
    for key in ("certificate", "private_key", "authority"):
        try:
            if path := getattr(link, key):
                path.open("rb").close()
        except (OSError, ValueError) as error:
            raise Unusable(key, f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    both = Contexts(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    if link.client_certificates:
        both.server.verify_mode = ssl.CERT_REQUIRED
    for context in both:
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        _identify(context, link)
        try:
            if link.authority:
                context.load_verify_locations(link.authority)
            elif context.verify_mode is ssl.CERT_REQUIRED:
                context.set_default_verify_paths()
        except OSError:
            raise Unusable("authority", f"{link.authority} has no certificate in PEM form") from None
    return both


def _identify(context: ssl.SSLContext, link: SipLink) -> None:
    assert link.certificate, "the rules require one"
    key, file = ("private_key", link.private_key) if link.private_key else ("certificate", link.certificate)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(link.certificate)
    except OSError:
        raise Unusable("certificate", f"{link.certificate} has no certificate in PEM form") from None
    try:
        context.load_cert_chain(link.certificate, link.private_key, password="")  # or OpenSSL would ask the terminal
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if "MISMATCH" in reason:
            raise Unusable(key, f"the key in {file} is not the certificate's") from None
        if reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise Unusable("certificate", f"{link.certificate} has too weak a key or signature") from None
        raise Unusable(key, f"{file} has no private key in PEM form without a passphrase") from None
