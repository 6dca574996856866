"""Which keys and brokers reach a fleet's nodes from this computer."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from edhost._air.contact import Contact
from edhost._boards.board import Say
from edhost._errors import InputError
from edhost._fleet.configs import broker_settings
from edhost._fleet.model import Broker, Fleet
from edhost._fleet.secrets import Secrets, load_secrets, secrets_path
from edhost._workroom import find_run


@dataclass(frozen=True)
class Access:
    fleet: Fleet
    secrets: Secrets
    brokers: tuple[Broker, ...]

    @classmethod
    def find(cls, fleet: Fleet, urls: Sequence[str], say: Say) -> "Access":
        """`urls` come besides the fleet file's, since a node may be moving between the two."""
        brokers = [*map(Broker.parse, urls), *fleet.brokers]
        secrets = load_secrets(fleet)
        if run := find_run(fleet):
            if run.key and (secrets is None or secrets.is_throwaway):
                secrets = run.secrets(secrets)
            if run.brokers and not urls:
                say(f"through {run.brokers[0]}, which `edhost run` is using")
                brokers = list(map(Broker.parse, run.brokers))
        if secrets is None or (secrets.is_throwaway and not (run and run.key)):
            raise InputError(
                f"{secrets_path(fleet)}: has no key, so no node can be reached; start `edhost "
                "run`, or `edhost provision` the nodes by cable or with --out"
            )
        if not brokers:
            raise InputError(
                f"{fleet.path}: has no brokers, and `edhost run` is not running; give --broker URL"
            )
        return cls(fleet, secrets, tuple(dict.fromkeys(brokers)))

    def contact(self, node_id: str, abandoned: threading.Event | None = None) -> Contact:
        """It logs in as the node, which only that node's owner can."""
        self.secrets.require(node_id)
        keys = self.secrets.update_keys(self.fleet, node_id)
        brokers = broker_settings(self.fleet, self.secrets, self.brokers, node_id)
        return Contact(self.fleet.name, node_id, keys, brokers, abandoned)
