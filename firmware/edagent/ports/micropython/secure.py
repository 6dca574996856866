"""TLS that verifies the broker, which MicroPython's does not by default."""

import binascii

import tls

TYPE_CHECKING = False
if TYPE_CHECKING:
    from socket import socket
    from typing import Any


def wrap(stream: "socket", broker: "dict[str, Any]") -> object:
    """The handshake advances with each read and write, so it never waits for the broker.

    The context is kept in place of the certificates. It is large, and a heap that has been in use
    for long may have no room for a new one.
    """
    if "context" not in broker:
        if not broker.get("ca"):
            raise ValueError("no CA certificate to check the broker against")
        context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        context.verify_mode = tls.CERT_REQUIRED  # type: ignore[attr-defined]  # the stubs lack it
        for authority in broker["ca"]:
            context.load_verify_locations(binascii.a2b_base64(authority))
        broker["context"], broker["ca"] = context, None
    return broker["context"].wrap_socket(
        stream, server_hostname=broker["host"], do_handshake_on_connect=False
    )
