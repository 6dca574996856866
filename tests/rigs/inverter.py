"""A Modbus TCP server (pymodbus) on loopback, laid out from the published SunSpec models.

    with Inverter({103: {"W": 1234, "W_SF": 1}}) as inverter:
        inverter[103, "W"] = 99

Values are raw. A point that is not given reads as not implemented. The layout comes from
pysunspec2's copy of the models, so the server shares nothing with the client under test.
"""

import asyncio
import json
import struct
import threading
from importlib.resources import files

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.rigs.mosquitto import free_port

_SIGNED = ("int16", "int32", "int64", "sunssf")
_FIRST_PLAIN, _PLAIN_COUNT = 0xF300, 0x40


def definition(model_id):
    text = (files("sunspec2") / "models" / "json" / f"model_{model_id}.json").read_text("utf-8")
    return json.loads(text)["group"]


class Inverter:
    """`writes` lists (point or address, value) in order, and `functions` those that were asked.

    Its habits: a write to a point in `ignored` has no effect, a read that touches one in
    `unreadable` is refused, as is a function in `lacks`, and `forbids` may refuse a write.
    `plain` holds registers from 0xF300, and `beside` other units at the same port.
    """

    def __init__(self, models, base=40000, unit_id=1, port=None, maker="", ends=True):
        self.port = port or free_port()
        self.address = {"host": "127.0.0.1", "port": self.port, "unit_id": unit_id}
        self.writes, self.functions = [], set()
        self.ignored, self.unreadable, self.lacks = set(), set(), set()
        self.forbids = lambda name, value: False
        self.on_write = lambda: None
        self.plain = {}
        self.beside = []
        self._base = base
        self._points = {}  # (model, name) -> (offset, definition)
        self._registers = [0x5375, 0x6E53]  # "SunS"
        for model_id, values in {1: {"Mn": maker}, **models}.items():
            self._add(model_id, values)
        self._registers += [0xFFFF, 0] if ends else []

    @property
    def place(self):
        """As the fleet file has it, after `sunspec:` or `modbus:`."""
        return f"'127.0.0.1:{self.port}', unit_id: {self.address['unit_id']}"

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(self._listen())
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def __getitem__(self, key):
        offset, point = self._points[key]
        return _decode(self._registers[offset : offset + point["size"]], point)

    def __setitem__(self, key, value):
        offset, point = self._points[key]
        size = point["size"]
        if point["type"] == "string":
            data = value.encode().ljust(2 * size, b"\0")
        elif point["type"] == "float32":
            data = struct.pack(">f", value)
        else:
            data = (value % 2 ** (16 * size)).to_bytes(2 * size, "big")
        self._registers[offset : offset + size] = struct.unpack(f">{size}H", data)

    def _add(self, model_id, values):
        """A repeating block is there once, or as often as `blocks` says; `DCW2` is in the third."""
        group, values = definition(model_id), dict(values)
        start = len(self._registers)
        nested = [point for inner in group.get("groups", ()) for point in inner["points"]]
        named = [(point["name"], point) for point in group["points"]]
        for block in range(values.pop("blocks", 1)):
            named += [(f"{point['name']}{block}", point) for point in nested]
        for name, point in named:
            self._points[model_id, name] = len(self._registers), point
            self._registers += [0] * point["size"]
            blank = 1 << 16 * point["size"] - 1 if point["type"] in _SIGNED else -1
            self[model_id, name] = {"string": "", "float32": float("nan")}.get(point["type"], blank)
        length = len(self._registers) - start - 2
        for name, value in {"ID": model_id, "L": length, **values}.items():
            self[model_id, name] = value

    async def _listen(self):
        units = [unit._as_device() for unit in (self, *self.beside)]
        server = ModbusTcpServer(units, address=("127.0.0.1", self.port))
        await server.serve_forever(background=True)
        return server

    def _as_device(self):
        blocks = [
            SimData(self._base, values=list(self._registers), datatype=DataType.REGISTERS),
            SimData(_FIRST_PLAIN, values=[0] * _PLAIN_COUNT, datatype=DataType.REGISTERS),
        ]
        return SimDevice(self.address["unit_id"], blocks, action=self._on_request)

    async def _on_request(self, function, _start, address, count, served, written):
        self.functions.add(function)
        if function in self.lacks:
            return ExcCodes.ILLEGAL_FUNCTION
        served[: len(self._registers)] = self._registers
        if address >= _FIRST_PLAIN:
            return self._on_plain(address, count, served, written)
        for key, (offset, point) in self._points.items():
            name = point["name"]
            if function == 3 and name in self.unreadable:
                if 0 <= offset + self._base - address < count:
                    return ExcCodes.ILLEGAL_ADDRESS
            elif written and offset == address - self._base:
                value = _decode(written, point)
                if point.get("access") != "RW" or self.forbids(name, value):
                    return ExcCodes.ILLEGAL_VALUE
                self.writes.append((name, value))
                if name not in self.ignored:
                    self[key] = value
                    self.on_write()
        return None

    def _on_plain(self, address, count, served, written):
        if any(at not in self.plain for at in range(address, address + count)):
            return ExcCodes.ILLEGAL_ADDRESS
        if written:
            self.writes.append((address, list(written)))
            if address not in self.ignored:
                self.plain.update(enumerate(written, address))
        for at, word in self.plain.items():
            served[at - self._base] = word
        return None


class OneAtATime:
    """Stands before an inverter, and hangs up on a second connection as many real ones do."""

    def __init__(self, inverter):
        self._inverter = inverter
        self.port = free_port()
        self.accepted = self.turned_away = 0
        self._busy = False

    def __enter__(self):
        start = asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self._server = asyncio.run_coroutine_threadsafe(start, self._inverter._loop).result()
        return self

    def __exit__(self, *_):
        self._inverter._loop.call_soon_threadsafe(self._server.close)

    async def _serve(self, reader, writer):
        if self._busy:
            self.turned_away += 1
            return writer.close()
        self._busy, self.accepted = True, self.accepted + 1
        answers, questions = await asyncio.open_connection("127.0.0.1", self._inverter.port)
        while request := await reader.read(300):
            questions.write(request)
            writer.write(await answers.read(300))
        questions.close()
        self._busy = False
        return writer.close()


def _decode(registers, point):
    data = b"".join(register.to_bytes(2, "big") for register in registers)
    return int.from_bytes(data, "big", signed=point["type"] in _SIGNED)
