"""Runs a fleet, or part of it, on this machine."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from subprocess import Popen
from typing import TYPE_CHECKING

from edagent.config import ConfigError
from edagent.ports.linux.loop import Loop, now_ms
from edagent.ports.linux.station import Station
from edhost._errors import EdhostError, InputError
from edhost._fleet.configs import broker_settings
from edhost._fleet.model import Broker, Fleet
from edhost._fleet.secrets import Secrets
from edhost._result import Result
from edhost._run.crew import Crew
from edhost._run.embedded import check_topics, embedded_broker
from edhost._run.follow import Sources
from edhost._run.plan import choose_secrets, local_configs
from edhost._run.problems import Problems
from edhost._run.states import LiveStates
from edhost._run.tally import Report, Tally, report_of_agent, report_of_state, result_of
from edhost._watch.session import BrokerSettings, Subscriber
from edhost._watch.state import State
from edhost._words import some
from edhost._workroom import announce_run

if TYPE_CHECKING:
    from edhost._run.plant import LivePlant

_CHECK_CHILDREN_MS = 500


@contextmanager
def local_run(
    fleet: Fleet,
    *,
    brokers: Sequence[Broker] = (),
    only: Sequence[str] | None = None,
    runtime: str = "cpython",
    lasting: bool = False,
    plant: "LivePlant | None" = None,
    say: Callable[[str], None],
) -> Iterator["Run"]:
    """Nothing that it starts outlives the block. `say` is given progress and problems.

    A `lasting` run keeps its nodes' memory beside the fleet file, and lets other commands find it.
    A run against a `plant` keeps away from the fleet file's brokers, and from that memory.
    """
    with _blaming_input(fleet), ExitStack() as stack:
        loop = stack.enter_context(closing(Loop()))
        stack.enter_context(loop.catching_signals())
        run = Run(loop, stack, Choices(brokers, only, runtime, lasting, plant), say)
        run.adopt(fleet)
        yield run


@contextmanager
def _blaming_input(fleet: Fleet) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise InputError(f"{fleet.path or fleet.name}: {error}") from None


@dataclass(frozen=True)
class Choices:
    brokers: Sequence[Broker]
    only: Sequence[str] | None
    runtime: str
    lasting: bool
    plant: "LivePlant | None"


class Run:
    """Nodes in this process make progress only while `once` or `each` is being called."""

    def __init__(
        self, loop: Loop, stack: ExitStack, choices: Choices, say: Callable[[str], None]
    ) -> None:
        self._loop = loop
        self._choices = choices
        self._say = say
        # They end in reverse, so the broker is there to hear the nodes' goodbyes.
        self._servers = stack.enter_context(ExitStack())
        self._listening = stack.enter_context(ExitStack())
        self._crew = stack.enter_context(Crew(loop, choices.runtime, self.hear_station))
        self._embedded: tuple[str, Popen[bytes]] | None = None
        self._secrets: Secrets | None = None
        self._check_children_ms = 0
        self._tally = Tally()
        self._revisions: dict[str, tuple[str, int]] = {}

    def adopt(self, fleet: Fleet) -> list[str]:
        """Runs this fleet from now on, and returns the nodes that differ from the last one.

        Bad input is refused before any node is touched.
        """
        choices = self._choices
        brokers = list(dict.fromkeys(choices.brokers or (() if choices.plant else fleet.brokers)))
        secrets = choose_secrets(fleet, brokers, choices.only)
        if secrets.is_throwaway and self._secrets and self._secrets.is_throwaway:
            secrets = replace(secrets, key=self._secrets.key)
        if not brokers:
            if not choices.plant:
                check_topics(fleet)
            self._embedded = self._embedded or self._servers.enter_context(embedded_broker())
            brokers = [Broker.parse(self._embedded[0])]
        configs = local_configs(fleet, secrets, brokers, choices.only)
        if choices.plant:
            configs = {node: choices.plant.wire(config) for node, config in configs.items()}
        self._crew.check(configs)
        logins = broker_settings(fleet, secrets, brokers)

        if not self._secrets:
            urls = some([broker.url for broker in brokers])
            self._say(f"running {len(configs):,} of {len(fleet.nodes):,} nodes through {urls}")
        self._fleet, self._secrets = fleet, secrets
        self._problems = Problems(len(brokers), self._say)
        self._listening.close()
        # `edhost hold` must not reach a simulation when it is meant for the fleet file's boards.
        if choices.lasting and fleet.path and not (choices.plant and fleet.brokers):
            self._announce(brokers, secrets)
        if elsewhere := fleet.nodes.keys() - (configs.keys() if self._crew.in_process else ()):
            self._listen(elsewhere, logins)
        if choices.plant:
            self._listening.callback(choices.plant.start(self._loop, logins[0]))
        changed = self._crew.become(fleet, configs, saving=choices.lasting and not choices.plant)
        self._tally = Tally()  # what it holds is of the fleet before
        return changed

    def once(self, timeout_s: float | None = None) -> Result:
        """The first dispatch that the whole fleet holds."""
        timeout_s = timeout_s or 30 + len(self._fleet.nodes) // 5
        until_ms = now_ms() + int(timeout_s * 1000)
        while not self._loop.interrupted:
            if self._problems.no_broker_works:
                advice = "check the address, and that the broker is running and lets this fleet in"
                raise EdhostError(f"no broker can be used; {advice}")
            if now_ms() >= until_ms:
                raise self._timed_out(timeout_s)
            for reports in self._step(until_ms):
                if len(reports) == len(self._fleet.nodes):
                    return result_of(self._fleet, reports)
        raise EdhostError("stopped before the whole fleet had a dispatch")

    def each(self, sources: Sources | None = None) -> Iterator[Result]:
        """Every dispatch, of whichever nodes can reach each other, until Ctrl-C or SIGTERM."""
        while not self._loop.interrupted:
            if sources and sources.have_changed():
                self._follow(sources)
            for reports in self._step(None):
                if absent := [node_id for node_id in self._fleet.nodes if node_id not in reports]:
                    self._say(f"a dispatch without {some(absent)}")
                yield result_of(self._fleet, reports)

    def hear_state(self, node_id: str, state: State) -> None:
        self._tally.add(node_id, report_of_state(state))
        self._problems.hear_node(node_id, state.problems)
        if "unauthenticated" in state.rejected:
            self._problems.hear_bad_tags(node_id, all(state.links.values()))

    def hear_subscriber(self, subscriber: Subscriber) -> None:
        self._problems.hear_connection(subscriber.connection)

    def hear_station(self, station: Station) -> None:
        node_id, agent = station.node.config["id"], station.node.agent
        if self._revisions.get(node_id) != (station.node.boot, agent.revision):
            self._revisions[node_id] = station.node.boot, agent.revision
            self._tally.add(node_id, report_of_agent(agent, "hold" in station.node.notices))
        for connection in station.connections:
            self._problems.hear_connection(connection)
        self._problems.hear_node(node_id, station.node.problems())
        if "unauthenticated" in agent.rejected:
            linked = len(agent.links_up()) == len(station.node.config["links"])
            self._problems.hear_bad_tags(node_id, linked)

    def _follow(self, sources: Sources) -> None:
        try:
            fleet = sources.load()
            changed = self.adopt(fleet)
        except InputError as error:
            self._say(f"the nodes go on as they were, because: {error}")
            return
        what = f"applied to {some(changed)}" if changed else "no node differs"
        self._say(f"{fleet.path} was read again: {what}")

    def _announce(self, brokers: Sequence[Broker], secrets: Secrets) -> None:
        urls = [] if tuple(brokers) == tuple(self._fleet.brokers) else [x.url for x in brokers]
        key = secrets.key if secrets.is_throwaway else b""
        try:
            self._listening.enter_context(announce_run(self._fleet, urls, key))
        except OSError as error:
            self._say(
                f"warning: {error.filename}: {error.strerror}; the nodes will remember nothing, "
                "and `edhost hold` may not find them"
            )

    def _listen(self, node_ids: Collection[str], logins: Sequence[BrokerSettings]) -> None:
        states = LiveStates(self._fleet.name, node_ids, self.hear_state)
        loop, problems = self._loop, self._problems
        for login in logins:
            subscriber = Subscriber(
                loop, login, states.subscriptions, states.hear, self.hear_subscriber
            )
            self._listening.callback(subscriber.close)
        # Listen first, so as to miss no node's first dispatch.
        while not (problems.has_connected or problems.no_broker_works or loop.interrupted):
            loop.step()

    def _step(self, until_ms: int | None) -> Iterator[dict[str, Report]]:
        if now_ms() >= self._check_children_ms:
            self._check_children_ms = now_ms() + _CHECK_CHILDREN_MS
            embedded = {"the embedded broker": self._embedded[1]} if self._embedded else {}
            for name, process in (embedded | self._crew.children).items():
                if (status := process.poll()) is not None:
                    raise EdhostError(f"{name} ended with status {status}")
        self._loop.step(min(until_ms or self._check_children_ms, self._check_children_ms))
        while self._tally.finished:
            yield self._tally.finished.popleft()

    def _timed_out(self, timeout_s: float) -> EdhostError:
        missing = self._tally.missing(self._fleet.nodes)
        cause = (
            f"missing: {some(missing)}"
            if missing
            else "the dispatches count nodes that are not in the fleet file"
        )
        lines = [f"no dispatch of the whole fleet within {timeout_s:g} s; {cause}"]
        return EdhostError("\n  ".join(lines + self._problems.summary()))
