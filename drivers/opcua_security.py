"""Certificate and login towards the PLC."""

from dataclasses import dataclass, field

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import Encoding

from drivers.contract.link import SettingError

# The strongest first.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_MODES = (ua.MessageSecurityMode.SignAndEncrypt, ua.MessageSecurityMode.Sign)


@dataclass(frozen=True)
class Credentials:
    certificate: x509.Certificate | None = None
    private_key: RSAPrivateKey | None = field(default=None, repr=False)
    # If given, the only certificate that the PLC may show.
    server_certificate: x509.Certificate | None = None
    username: str | None = None
    password: str = field(default="", repr=False)


def secure(client: Client, given: Credentials, endpoints: list[ua.EndpointDescription]) -> None:
    """Set the client up for the best endpoint. With a certificate, never for an open one."""
    if given.username:
        client.set_user(given.username)
        client.set_password(given.password)
    if given.certificate is None:
        if all(offer.SecurityMode != ua.MessageSecurityMode.None_ for offer in endpoints):
            raise SettingError(
                "The PLC takes only secure connections. Set plc.certificate and plc.private_key.",
                "plc.certificate",
            )
        return
    policy, offer = _best(endpoints)
    shown = _first_certificate(offer.ServerCertificate or b"")
    if given.server_certificate and shown != given.server_certificate.public_bytes(Encoding.DER):
        raise SettingError(
            "The PLC shows a certificate other than plc.server_certificate. If it was renewed, "
            "export it from the PLC again.",
            "plc.server_certificate",
        )
    client.application_uri = application_uri(given.certificate) or client.application_uri
    client.security_policy = policy(
        x509.load_der_x509_certificate(shown),
        given.certificate,
        given.private_key,
        offer.SecurityMode,
    )
    client.uaclient.set_security(client.security_policy)


def application_uri(certificate: x509.Certificate) -> str | None:
    """Servers require the client to give the very URI that its certificate holds."""
    for extension in certificate.extensions:
        if isinstance(names := extension.value, x509.SubjectAlternativeName):
            return next(iter(names.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None


def _best(endpoints: list[ua.EndpointDescription]) -> tuple[type, ua.EndpointDescription]:
    for mode in _MODES:
        for policy in _POLICIES:
            for offer in endpoints:
                if (offer.SecurityMode, offer.SecurityPolicyUri) == (mode, policy.URI):
                    return policy, offer
    raise SettingError(
        "The PLC offers no current security policy. Enable Basic256Sha256 on it, or remove "
        "plc.certificate.",
        "plc.certificate",
    )


def _first_certificate(chain: bytes) -> bytes:
    """A server may append its issuers. A certificate's length is in its bytes 2 and 3."""
    return chain[: int.from_bytes(chain[2:4]) + 4]
