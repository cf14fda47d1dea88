"""Certificates for tests of TLS, from the openssl command."""

import subprocess

from tests import needs

needs_openssl = needs.program("openssl", "openssl")


def self_signed(file, names):
    """One file with the certificate and its key. It is its own authority."""
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", "-"]
    subject = ["-subj", f"/CN={file.stem}", "-addext", f"subjectAltName={names}"]
    file.write_bytes(
        subprocess.run(["openssl", "req", "-x509", *key, *subject], check=True, capture_output=True).stdout
    )
    return file
