"""Plain Modbus registers, against a real Modbus TCP server."""

import pytest

from tests.rigs.endpoints import command, input_of, output_of, read
from tests.rigs.inverter import Inverter

AT = 0xF300


@pytest.fixture(scope="module")
def server():
    with Inverter({}, unit_id=100) as inverter:
        yield inverter


@pytest.fixture
def device(server):
    server.plain, server.writes, server.ignored = dict.fromkeys(range(AT, AT + 8), 0), [], set()
    return server


def at(device, settings):
    return f"modbus: {device.place}, address: 0xF300, {settings}"


NUMBERS = [
    ("type: int16", [0xFFFE], -2),
    ("type: uint16", [0xFFFE], 65534),
    ("type: int32", [0xFFFE, 0x0000], -131072),
    ("type: int32, word_order: little", [0x0000, 0xFFFE], -131072),
    ("type: uint32", [1, 2], 65538),
    ("type: int64, word_order: little", [0xFFFD, 0xFFFF, 0xFFFF, 0xFFFF], -3),
    ("type: uint64", [0, 0, 1, 0], 65536),
    ("type: float32", [0xC2F7, 0x0000], -123.5),
    ("type: float32, word_order: little", [0x0000, 0xC2F7], -123.5),
    ("type: float64", [0x4004, 0, 0, 0], 2.5),
]


@pytest.mark.parametrize(("settings", "words", "number"), NUMBERS)
def test_a_number_is_written_and_read(device, settings, words, number):
    assert command(output_of(at(device, f"{settings}, scale: -1000")), -number / 1000) == ""
    assert device.writes == [(AT, words)]
    assert read(input_of(at(device, f"{settings}, scale: 0.001"))) == number / 1000


def test_an_input_register_is_read_with_its_own_function(device):
    device.plain[AT] = 7
    assert read(input_of(at(device, "type: int16, table: input, offset: 1"))) == 8
    assert 4 in device.functions


@pytest.mark.parametrize(
    ("type_name", "words"),
    [
        ("int16", [0x8000]),
        ("uint16", [0xFFFF]),
        ("int32", [0x8000, 0]),
        ("float32", [0x7FC0, 0]),
        ("float32", [0xFF7F, 0xFFFF]),
    ],
)
def test_a_blank_is_no_reading(device, type_name, words):
    device.plain.update(enumerate(words, AT))
    assert read(input_of(at(device, f"type: {type_name}"))) == "register 62208 holds no value"


def test_a_register_that_is_not_there_is_named(device):
    device.plain = {}
    cause = "register 62208: it has no such register"
    assert read(input_of(at(device, "type: int16"))).endswith(f"read {cause}")
    assert command(output_of(at(device, "type: int16")), 1).endswith(f"write {cause}")


@pytest.mark.parametrize(("type_name", "kilowatts"), [("int16", 32.768), ("uint16", -0.001)])
def test_a_setpoint_that_does_not_fit_is_not_wrapped_round(device, type_name, kilowatts):
    assert "does not fit" in command(
        output_of(at(device, f"type: {type_name}, scale: 1000")), kilowatts
    )
    assert not device.writes


def test_setup_comes_first_and_only_when_it_differs_and_not_for_ever(device):
    setup = "setup: [{address: 0xF302, type: uint32, value: 30}]"
    output = output_of(at(device, f"type: int16, word_order: little, {setup}"))
    assert command(output, 1.9, -2.9) == ""
    assert device.writes == [(AT + 2, [30, 0]), (AT, [1]), (AT, [0xFFFE])]
    device.plain[AT + 2], device.ignored = 0, {AT + 2}
    assert "does not keep the setting in register 62210" in command(output, *[1] * 20)
    assert device.writes.count((AT + 2, [30, 0])) == 12
