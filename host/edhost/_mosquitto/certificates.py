"""The fleet's own certificate authority, and the brokers' certificate.

Keys are P-256: every MicroPython build has it, and it is small in a board's config.
"""

import base64
import ipaddress
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import ec

from edhost._errors import InputError
from edhost._fleet.secrets import Secrets, update_secrets

# A board whose clock was never set believes that it is the year 2000.
_VALID_FROM = datetime(2000, 1, 1, tzinfo=timezone.utc)
# Nobody renews the certificates of a microgrid, and the day they expire it would stop.
_LIFETIME = timedelta(days=30 * 365)


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    def certificate_as(self, encoding: forms.Encoding = forms.Encoding.PEM) -> bytes:
        return self.certificate.public_bytes(encoding)

    def key_as(self, encoding: forms.Encoding = forms.Encoding.PEM) -> bytes:
        return self.key.private_bytes(encoding, forms.PrivateFormat.PKCS8, forms.NoEncryption())


def ensure_authority(name: str, secrets: Secrets, path: Path) -> Identity:
    """The authority in the secrets file, which is made once: every node has to trust it."""
    if secrets.ca_certificate or secrets.ca_key:
        return _stored_authority(secrets)
    authority = _new_authority(name)
    parts = {
        "ca_certificate": authority.certificate_as(forms.Encoding.DER),
        "ca_key": authority.key_as(forms.Encoding.DER),
    }
    update_secrets(path, {key: base64.b64encode(der).decode() for key, der in parts.items()})
    return authority


def issue(authority: Identity, hosts: Iterable[str]) -> Identity:
    """A new key, certified for these host names and addresses."""
    names: list[x509.GeneralName] = []
    for host in dict.fromkeys(hosts):
        names.append(x509.DNSName(host))  # addresses too: mbedTLS before 3.5 reads nothing else
        if address := parse_address(host):
            names.append(x509.IPAddress(address))
    key = ec.generate_private_key(ec.SECP256R1())
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())
    certificate = (
        _draft(_name("edhost broker"), authority.certificate.subject, key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.OID_SERVER_AUTH]), critical=False)
        .add_extension(signer, critical=False)
        .sign(authority.key, hashes.SHA256())
    )
    return Identity(certificate, key)


def parse_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _stored_authority(secrets: Secrets) -> Identity:
    damaged = InputError(
        f"{secrets.path}: ca_certificate and ca_key are not a pair; restore them from a copy, or "
        "delete both and provision every node again"
    )
    try:
        certificate = x509.load_der_x509_certificate(secrets.ca_certificate or b"")
        key = forms.load_der_private_key(secrets.ca_key or b"", password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise damaged from None
    if isinstance(key, ec.EllipticCurvePrivateKey) and key.public_key() == certificate.public_key():
        return Identity(certificate, key)
    raise damaged


def _new_authority(holder: str) -> Identity:
    key = ec.generate_private_key(ec.SECP256R1())
    # During a move a node trusts two authorities, which TLS libraries tell apart by name.
    name = _name(f"edhost authority of {holder} {os.urandom(4).hex()}")
    usage = x509.KeyUsage(
        key_cert_sign=True,
        crl_sign=True,
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    certificate = (
        _draft(name, name, key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)
        .sign(key, hashes.SHA256())
    )
    return Identity(certificate, key)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _draft(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(datetime.now(timezone.utc) + _LIFETIME)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )
