"""Certificates and their keys, as the fleet's files write them."""

import base64

from edhost._fleet.values import Value


def from_base64(text: str, place: Value) -> bytes:
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise place.error("is damaged: it is not base64") from None


def read_certificate(text: str, place: Value) -> bytes:
    """Checked here, because on a board a damaged one only shows as a node that never connects."""
    import ssl  # slow to import, and most commands meet no certificate

    der = from_base64(text, place)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
    except (ValueError, ssl.SSLError):
        raise place.error("is damaged: it is not a certificate") from None
    return der
