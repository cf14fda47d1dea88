"""gRPC's credentials, from TLS's files."""

import ssl
from collections.abc import Sequence
from pathlib import Path

import grpc

from trunkline import certificates
from trunkline.certificates import Files


def _pem(files: Files) -> tuple[bytes | None, bytes | None, bytes | None]:
    """The authority, the key and the chain. OpenSSL tries them first, since gRPC would not say what is wrong."""
    certificates.contexts(files)
    authority, key, chain = (certificates.read(files, each) for each in ("authority", "private_key", "certificate"))
    return authority, key or chain, chain


def client_credentials(files: Files) -> grpc.ChannelCredentials:
    authority, key, chain = _pem(files)
    if authority is None and (system := ssl.get_default_verify_paths().cafile):  # gRPC would prefer a list of its own
        authority = Path(system).read_bytes()
    return grpc.ssl_channel_credentials(authority, key, chain)


def server_configuration(files: Files) -> grpc.ServerCertificateConfiguration:
    authority, key, chain = _pem(files)
    assert key and chain, "a server's keys require a certificate"
    return grpc.ssl_server_certificate_configuration([(key, chain)], authority)


def channel(
    address: str, credentials: grpc.ChannelCredentials | None, options: Sequence[tuple[str, int | str]]
) -> grpc.aio.Channel:
    if credentials is None:
        return grpc.aio.insecure_channel(address, options)
    return grpc.aio.secure_channel(address, credentials, options)
