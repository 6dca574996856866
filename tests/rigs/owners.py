"""Owners who each have a computer, here a directory, and who share only the fleet file."""

import re
import shutil

from edhost import load_fleet
from edhost._fleet.configs import compile_configs
from edhost._fleet.secrets import load_secrets
from tests.rigs.fleet_files import edhost


class Street:
    """`holdings` gives each owner's nodes. The first owner keeps the broker.

    It starts as a fleet with no owners, and with no secrets.
    """

    def __init__(self, directory, text, **holdings):
        self.directory = directory
        self.holdings = holdings
        self.keeper = next(iter(holdings))
        self.entries = {}
        self._text = text
        for name in holdings:
            (directory / name).mkdir()
            self.path(name).write_text(text)

    def path(self, name, file="boards.yaml"):
        return self.directory / name / file

    def fleet(self, name):
        return load_fleet(self.path(name))

    def secrets(self, name):
        return load_secrets(self.fleet(name))

    def configs(self, name):
        return compile_configs(self.fleet(name), self.secrets(name), self.holdings[name])

    def all_configs(self):
        return {node: one for name in self.holdings for node, one in self.configs(name).items()}

    def run(self, name, *words, status=0):
        result = edhost(*words, "-f", self.path(name))
        assert result.exit_code == status, result.output
        return result

    def share_one_key(self):
        self.run(self.keeper, "broker-config")
        for name in self.holdings.keys() - {self.keeper}:
            shutil.copy(self.path(self.keeper, "secrets.yaml"), self.directory / name)

    def make_keys(self, name):
        flags = ["--broker"] * (name == self.keeper)
        self.entries[name] = self.run(name, "keys", "owner", name, *flags).stdout

    def publish(self):
        """Everyone gets a fleet file with every owner's present entry."""
        text = self._text
        for name, nodes in self.holdings.items():
            self.make_keys(name)
            for node in nodes:
                text = re.sub(rf"(?m)^  {node}: {{", rf"\g<0>owner: {name}, ", text)
        for name in self.holdings:
            self.path(name).write_text(f"{text}owners:\n{''.join(self.entries.values())}")
        return self

    def edit(self, name, old, new):
        """Changes one owner's copy of the fleet file."""
        text = self.path(name).read_text()
        assert old in text
        self.path(name).write_text(text.replace(old, new))
