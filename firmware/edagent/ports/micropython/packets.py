"""The packets that an MQTT 3.1.1 client needs for QoS 0, with no I/O.

Whatever bytes a broker sends, the only error raised here is ValueError.
"""

# First bytes: the packet's type above its flags.
CONNACK = 0x20
PUBLISH = 0x30
SUBACK = 0x90
PINGRESP = 0xD0
RETAIN = 0x01
MORE = -1  # in place of a first byte: a further piece of the last packet

PING = b"\xc0\x00"
DISCONNECT = b"\xe0\x00"


def _field(data: bytes) -> bytes:
    return len(data).to_bytes(2, "big") + data


def _packet(kind: int, body: bytes, payload: bytes = b"") -> bytes:
    header = [kind]
    length = len(body) + len(payload)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return bytes(header) + body + payload


def connect(
    client_id: str,
    will: "tuple[str, bytes]",
    username: "str | None",
    password: "str | None",
    keepalive_s: int,
) -> bytes:
    flags = 0x26  # a clean session, so nothing stale is queued for us, and a retained will
    fields = _field(client_id.encode()) + _field(will[0].encode()) + _field(will[1])
    if username is not None:
        flags |= 0x80
        fields += _field(username.encode())
        if password is not None:
            flags |= 0x40
            fields += _field(password.encode())
    version = _field(b"MQTT") + b"\x04"
    return _packet(0x10, version + bytes((flags,)) + keepalive_s.to_bytes(2, "big") + fields)


def subscribe(topics: "list[str]") -> bytes:
    packet_id = b"\x00\x01"
    return _packet(0x82, packet_id + b"".join(_field(topic.encode()) + b"\0" for topic in topics))


def publish(topic: str, payload: bytes, retain: bool) -> bytes:
    return _packet(PUBLISH | RETAIN if retain else PUBLISH, _field(topic.encode()), payload)


def parse_publish(kind: int, body: bytes, topic_bytes: int) -> "tuple[str, bytes, bool] | None":
    """The topic, the payload and whether it was retained; None if the topic is over the limit."""
    length = int.from_bytes(body[:2], "big")
    if kind & ~RETAIN != PUBLISH or min(length, topic_bytes) + 2 > len(body):
        raise ValueError("malformed MQTT packet")
    if length > topic_bytes:
        return None
    return body[2 : 2 + length].decode(), body[2 + length :], kind != PUBLISH


class Reader:
    """Cuts a stream into packets, and never holds more than `limit_bytes` of one."""

    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes = limit_bytes
        self._held = b""
        self._skip_bytes = 0  # what is yet to come of an oversized packet

    def feed(self, data: bytes) -> "list[tuple[int, bytes]]":
        """The first byte and the body of each packet that `data` completes.

        A long body is cut at the limit. The rest follows as it arrives, in pieces marked `MORE`.
        """
        data = self._held + data
        at = self._skip_bytes
        packets = [(MORE, data[:at])] if at and data else []
        while True:
            start, length = _body_span(data, at)
            end = start + min(length, self._limit_bytes)
            if end > len(data):
                break
            packets.append((data[at], data[start:end]))
            at = start + length
            if end < min(at, len(data)):
                packets.append((MORE, data[end:at]))
        self._held = data[at:]
        self._skip_bytes = max(0, at - len(data))
        return packets


def _body_span(data: bytes, at: int) -> "tuple[int, int]":
    """The start and length of the body of the packet at `at`; beyond `data` if not yet known."""
    length = 0
    for shift in (0, 7, 14, 21):
        at += 1
        if at >= len(data):
            return at + 1, 0
        length |= (data[at] & 0x7F) << shift
        if data[at] < 0x80:
            return at + 1, length
    raise ValueError("malformed MQTT length")
