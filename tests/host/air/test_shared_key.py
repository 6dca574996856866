"""While a fleet moves to owners, an update through the broker is no secret from the others."""

from pathlib import Path

from click.testing import CliRunner

from edhost._air.rollout import Rollout
from edhost._cli import main

FLEET = """
fleet: farm
brokers: [mqtt://localhost]
nodes:
  grid: {OWNER kind: grid, buy: 0.1, import: 30}
  home: {OWNER kind: load, power: 15}
"""


def edhost(*arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_provision_warns_from_the_start_of_the_move_until_the_key_is_retired(tmp_path, monkeypatch):
    def warns():
        return "only the shared key" in edhost("provision", "--air").stderr

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Rollout, "run", lambda *_: [])
    Path("boards.yaml").write_text(FLEET.replace("OWNER", ""))
    edhost("broker-config")
    entry = edhost("keys", "owner", "ann", "--broker").stdout
    assert not warns()
    Path("boards.yaml").write_text(FLEET.replace("OWNER", "owner: ann,") + f"owners:\n{entry}")
    assert warns()
    edhost("keys", "retire")
    assert not warns()
