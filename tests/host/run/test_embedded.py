"""A run's own broker on a machine that nats-server has no package for."""

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from edhost._errors import EdhostError
from edhost._run import embedded
from tests.rigs.mosquitto import find_tool


@pytest.fixture(autouse=True)
def _no_nats(monkeypatch):
    def absent(name, _package):
        raise EdhostError(f"{name} was not found")

    monkeypatch.setattr(embedded, "find_program", absent)


def test_mosquitto_stands_in():
    find_tool("mosquitto")
    with embedded.embedded_broker() as (url, process):
        assert process.args[0].endswith("mosquitto")
        assert url.startswith("mqtt://127.0.0.1:")
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", int(url.rpartition(":")[2]))
        client.loop(10)
        assert client.is_connected()
        client.disconnect()


def test_with_neither_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(embedded.shutil, "which", lambda *_, **__: None)
    with pytest.raises(EdhostError, match="apt install mosquitto"), embedded.embedded_broker():
        pass
