"""A Modbus TCP client: the four requests that inverters need. Every call blocks."""

from __future__ import annotations

import random
import socket
import struct
import time

HOLDING, INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16  # function codes

_TIMEOUT_S = 2.0
_BUSY_S = 1.5  # for how long to knock at a device that is serving someone else
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_CAUSES = {
    1: "it lacks that function",
    2: "it has no such register",
    3: "it does not take that value",
}
_NOT_NOW = (5, 6, 10, 11)  # it is busy, or a gateway whose unit does not answer


class DeviceError(Exception):
    """The device cannot be reached, or cannot do what the node needs."""


class Refused(DeviceError):
    """The device will not do that, now or later."""


class Silent(DeviceError):
    """The device took the connection, but gave no answer."""


class Client:
    """One connection, opened when it is needed."""

    def __init__(self, host: str, port: int) -> None:
        self._address = (host, port)
        self._socket: socket.socket | None = None
        self._transaction = 0
        self._write_with: dict[int, int] = {}  # by unit, the function that last wrote one register

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    __del__ = close

    def read(self, unit: int, address: int, count: int, function: int = HOLDING) -> bytes:
        reply = self._ask(unit, struct.pack(">BHH", function, address, count))
        if len(reply) != 2 + 2 * count:
            raise Refused(f"the device did not give all of the registers from {address}")
        return reply[2:]

    def write(self, unit: int, address: int, data: bytes, function: int = WRITE_ONE) -> None:
        """Some devices take one register only by function 6, and some only by 16: try both."""
        if len(data) > 2:
            return self._write(unit, address, data, WRITE_MANY)
        function = self._write_with.get(unit, function)
        try:
            return self._write(unit, address, data, function)
        except Refused as first:
            function = WRITE_ONE + WRITE_MANY - function
            try:
                self._write(unit, address, data, function)
            except Refused:
                raise first from None
            self._write_with[unit] = function

    def _write(self, unit: int, address: int, data: bytes, function: int) -> None:
        sizes = struct.pack(">HB", len(data) // 2, len(data)) if function == WRITE_MANY else b""
        self._ask(unit, struct.pack(">BH", function, address) + sizes + data)

    def _ask(self, unit: int, request: bytes) -> bytes:
        """A device with one connection refuses or drops a second, so that is tried again."""
        give_up_s = time.monotonic() + _BUSY_S
        while True:
            try:
                reply = self._exchange(unit, request)
                break
            except OSError as error:
                connected = self._socket is not None
                self.close()
                if connected and isinstance(error, socket.timeout):
                    raise Silent(f"no answer from unit {unit}") from None
                if not isinstance(error, ConnectionError) or time.monotonic() >= give_up_s:
                    raise DeviceError(f"no connection: {error.strerror or error}") from None
                time.sleep(random.uniform(0.02, 0.2))
        if reply[0] == request[0]:
            return reply
        if reply[1] in _NOT_NOW:
            raise Silent(f"no answer from unit {unit}")
        verb = "read" if request[0] in (HOLDING, INPUT) else "write"
        address = int.from_bytes(request[1:3], "big")
        cause = _CAUSES.get(reply[1], f"exception {reply[1]}")
        raise Refused(f"the device refused to {verb} register {address}: {cause}")

    def _exchange(self, unit: int, request: bytes) -> bytes:
        link = self._socket = self._socket or socket.create_connection(self._address, _TIMEOUT_S)
        self._transaction = (self._transaction + 1) % 2**16
        link.settimeout(_TIMEOUT_S)
        link.sendall(_HEADER.pack(self._transaction, 0, len(request) + 1, unit) + request)
        deadline_s = time.monotonic() + _TIMEOUT_S
        transaction, protocol, length, _ = _HEADER.unpack(_take(link, _HEADER.size, deadline_s))
        if (transaction, protocol) == (self._transaction, 0) and 3 <= length <= 254:
            reply = _take(link, length - 1, deadline_s)
            if reply[0] & 0x7F == request[0]:
                return reply
        self.close()
        raise DeviceError("the answer is not Modbus TCP")


def _take(link: socket.socket, count: int, deadline_s: float) -> bytes:
    data = b""
    while len(data) < count:
        link.settimeout(max(0.001, deadline_s - time.monotonic()))
        more = link.recv(count - len(data))
        if not more:
            raise ConnectionError("the device hung up; is another program using it?")
        data += more
    return data
