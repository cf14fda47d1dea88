"""Certificates for tests of TLS."""

import subprocess
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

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


class Authority:
    """`file` has its certificate. Each that it issues is one file, with the key."""

    def __init__(self, folder, name="ca", days=(-1, 90)):
        self._folder, self._name, self._key = folder, name, ec.generate_private_key(ec.SECP256R1())
        self.file = folder / f"{name}.pem"
        self.file.write_bytes(self._sign(name, self._key, days, x509.BasicConstraints(ca=True, path_length=0)))

    def issue(self, name, hosts=("127.0.0.1", "localhost"), days=(-1, 90), passphrase=None):
        """`days` are its start and its end, from now."""
        key, file = ec.generate_private_key(ec.SECP256R1()), self._folder / f"{name}.pem"
        names = [x509.IPAddress(ip_address(host)) if host[0].isdigit() else x509.DNSName(host) for host in hosts]
        lock = serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption()
        secret = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
        file.write_bytes(self._sign(name, key, days, x509.SubjectAlternativeName(names)) + secret)
        return file

    def _sign(self, name, key, days, extension):
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={each}") for each in (self._name, name))
        start, end = (datetime.now(UTC) + timedelta(days=each) for each in days)
        draft = x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number(), start, end)
        signed = draft.add_extension(extension, critical=False).sign(self._key, hashes.SHA256())
        return signed.public_bytes(serialization.Encoding.PEM)
