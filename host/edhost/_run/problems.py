"""What is wrong during a run. Each thing is said once, however many nodes it troubles."""

from collections.abc import Callable

from edagent.ports.linux.connection import Connection
from edhost._words import printable, some

_MOST_LINES = 10
_MISMATCH = "a neighbour's frames are not authentic; both need the same key, unit and method"


class Problems:
    def __init__(self, brokers: int, say: Callable[[str], None]) -> None:
        self.has_connected = False
        self._brokers = brokers
        self._say = say
        self._of_broker: dict[str, dict[Connection, str]] = {}
        self._of_node: dict[str, dict[str, str]] = {}
        self._mismatched: dict[str, bool] = {}

    @property
    def no_broker_works(self) -> bool:
        """Each has been tried, and none has let anyone in."""
        return not self.has_connected and len(self._of_broker) == self._brokers

    def hear_connection(self, connection: Connection) -> None:
        name = connection.broker.name
        self.has_connected |= connection.up
        if connection.problem:
            words = f"broker {name} {connection.problem}"
            if name not in self._of_broker:
                self._say(words)
            self._of_broker.setdefault(name, {})[connection] = words
        elif self._of_broker.get(name, {}).pop(connection, None) and not self._of_broker[name]:
            del self._of_broker[name]
            self._say(f"broker {name} is in use again")

    def hear_node(self, node_id: str, problems: dict[str, str]) -> None:
        for key in problems.keys() - self._of_node.get(node_id, {}).keys():
            if not key.startswith("broker:"):
                self._say(f"{node_id}: {printable(problems[key])}")
        self._of_node[node_id] = problems

    def hear_bad_tags(self, node_id: str, all_links_up: bool) -> None:
        """A neighbour's restart causes a few, so they matter only while a link is down."""
        self._mismatched[node_id] = not all_links_up

    def summary(self) -> list[str]:
        troubled: dict[str, list[str]] = {}
        for node_id, problems in self._of_node.items():
            for words in problems.values():
                troubled.setdefault(words, []).append(node_id)
        if mismatched := [node_id for node_id, is_so in self._mismatched.items() if is_so]:
            troubled[_MISMATCH] = mismatched
        of_brokers = {words for each in self._of_broker.values() for words in each.values()}
        lines = sorted(of_brokers - troubled.keys())
        lines += [f"{some(node_ids)}: {words}" for words, node_ids in troubled.items()]
        return [printable(line) for line in lines[:_MOST_LINES]]
