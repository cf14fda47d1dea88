"""The keys that name TLS's files. SIP links have the same ones, and `serve` has them as options."""

from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from trunkline.config import values
from trunkline.config.section import Section, Switch, key, read_as

File = Annotated[Path | None, read_as(values.folder)]


class ServerTls(Section):
    certificate: Annotated[Path, read_as(values.folder)] = key(
        "A PEM file with the server's certificate chain, relative to this file."
    )
    private_key: File = key("A PEM file with its key, which has no passphrase.", None, "in `certificate`")
    client_certificates: Switch = key("Mutual TLS: a client must have a certificate too.", False)
    authority: File = key("With `client_certificates`: a PEM file with those who may sign a client's.", None)


class ClientTls(Section):
    authority: File = key("A PEM file with those who may sign a server's certificate.", None, "the system's")
    certificate: File = key("For mutual TLS: a PEM file with our certificate chain.", None)
    private_key: File = key("A PEM file with its key, which has no passphrase.", None, "in `certificate`")

    client_certificates: ClassVar[bool] = False


def _switched(given: object) -> object:
    """`yes` gives TLS with its defaults."""
    return given if isinstance(given, dict | list | ClientTls) else {} if values.yes_or_no(given) else None


OptionalClientTls = Annotated[ClientTls | None, BeforeValidator(_switched)]


def mistake(tls: ServerTls | ClientTls) -> tuple[str, str] | None:
    """A key, and what is wrong with it."""
    if tls.private_key and not tls.certificate:
        return "private_key", "`private_key` goes with a `certificate`"
    if isinstance(tls, ServerTls) and tls.client_certificates and not tls.authority:
        return "client_certificates", "`client_certificates` needs the `authority` that signs them"
    if isinstance(tls, ServerTls) and tls.authority and not tls.client_certificates:
        return "authority", "`authority` is for clients' certificates, so it goes with `client_certificates`"
    return None
