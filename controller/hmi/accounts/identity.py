"""A certificate with its private key: how one is made, written and read."""

import socket
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from controller.errors import UserError
from controller.hmi.accounts.storage import read_file

# Longer than a rack's service interval: an expiry would lock every client out.
VALID_DAYS = 7305

_KEY_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=True,
    key_encipherment=True,
    data_encipherment=True,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)


@dataclass(frozen=True)
class Identity:
    key: rsa.RSAPrivateKey
    certificate: x509.Certificate

    @property
    def uri(self) -> str:
        names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]

    @property
    def pem(self) -> bytes:
        key = self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        return key + pem_of(self.certificate)


def der_of(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def pem_of(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, because that is what every OPC UA client shows."""
    return certificate.fingerprint(hashes.SHA1()).hex()


def make_identity(purpose: str, hosts: Iterable[str] = (), days: int = VALID_DAYS) -> Identity:
    """Self-signed, with the extensions that OPC 10000-6 asks of an application's certificate."""
    machine = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    title = f"Slidegrid {purpose} on {machine}"[:64]
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
    names = [
        x509.UniformResourceIdentifier(f"urn:{machine}:slidegrid:{purpose}"),
        *map(_host_name, dict.fromkeys((machine, *hosts))),
    ]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    # From yesterday, for peers whose clock is behind.
    start = datetime.now(UTC) - timedelta(days=1)
    public = key.public_key()
    certificate = (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + timedelta(days=days + 1))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_KEY_USAGE, critical=True)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    return Identity(key, certificate)


def read_identity(path: Path) -> Identity | None:
    """None if there is no such file."""
    data = read_file(path)
    if data is None:
        return None
    try:
        # The check is for keys from strangers, and takes longer than the rest of a command.
        key = serialization.load_pem_private_key(data, None, unsafe_skip_rsa_key_validation=True)
        certificate = x509.load_pem_x509_certificate(data)
        if isinstance(key, rsa.RSAPrivateKey) and key.public_key() == certificate.public_key():
            identity = Identity(key, certificate)
            if identity.uri:
                return identity
    except (ValueError, TypeError, IndexError, UnsupportedAlgorithm, x509.ExtensionNotFound):
        pass
    raise UserError(
        f"{path}: needs an unencrypted RSA key and its certificate, with an application URI, as "
        "PEM. Restore it, or remove it to have a new one made."
    )


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        pass
    try:
        return x509.DNSName(host.encode("idna").decode())
    except ValueError:
        raise UserError(f"{host!r} is neither a host name nor an address.") from None
