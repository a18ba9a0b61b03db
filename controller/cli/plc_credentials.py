"""Reads the certificates and the password that the site file names for the PLC."""

from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from controller.errors import UserError
from controller.files.text import decode, read_bytes, read_text
from controller.layout.site import Site
from drivers.opcua_security import Credentials
from emulator.fronts.opcua import APPLICATION_URI
from emulator.fronts.opcua_sessions import Access

_MAX_BYTES = 100_000
# DER begins with a sequence of two-byte length; anything else is taken for PEM text.
_DER_START = b"\x30\x82"


def link_credentials(site: Site) -> Credentials:
    plc = site.plc
    certificate = key = None
    if plc.certificate and plc.private_key:
        certificate, key = _pair(plc.certificate, plc.private_key)
    pinned = _certificate(plc.server_certificate) if plc.server_certificate else None
    return Credentials(certificate, key, pinned, plc.username, _password(site))


def emulator_access(site: Site) -> Access:
    """The emulator asks for what the site file offers, and shows what it expects."""
    plc = site.plc
    if plc.certificate is None:
        return Access(username=plc.username, password=_password(site))
    if plc.server_certificate is None:
        certificate, key = self_signed(APPLICATION_URI, plc.host)
    elif site.emulator.private_key:
        certificate, key = _pair(plc.server_certificate, site.emulator.private_key)
    else:
        raise UserError(
            "To show plc.server_certificate the emulator needs its key. Set emulator.private_key, "
            "or leave plc.server_certificate out while you use the emulator."
        )
    return Access(_certificate(plc.certificate), certificate, key, plc.username, _password(site))


def self_signed(uri: str, host: str) -> tuple[x509.Certificate, RSAPrivateKey]:
    key = cert_gen.generate_private_key()
    names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(uri), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    return cert_gen.generate_self_signed_app_certificate(key, "Slidegrid", {}, names, uses), key


def _password(site: Site) -> str:
    path = site.plc.password_file
    return read_text(path, _MAX_BYTES).rstrip("\n") if path else ""


def _der_or_pem(path: Path) -> bytes:
    data = read_bytes(path, _MAX_BYTES)
    return data if data.startswith(_DER_START) else decode(data, str(path), "latin-1").encode()


def _certificate(path: Path) -> x509.Certificate:
    data = _der_or_pem(path)
    try:
        if data.startswith(_DER_START):
            return x509.load_der_x509_certificate(data)
        return x509.load_pem_x509_certificate(data)
    except ValueError:
        raise UserError(f"{path}: not a certificate. Export it as PEM or DER.") from None


def _pair(certificate_path: Path, key_path: Path) -> tuple[x509.Certificate, RSAPrivateKey]:
    certificate, data = _certificate(certificate_path), _der_or_pem(key_path)
    try:
        if data.startswith(_DER_START):
            key = serialization.load_der_private_key(data, None)
        else:
            key = serialization.load_pem_private_key(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise UserError(
            f"{key_path}: not a private key. Save it as PEM or DER, without a passphrase."
        ) from None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise UserError(f"{key_path}: not the RSA key of {certificate_path}. Name a matching pair.")
    return certificate, key
