"""The jobs behind `edhost status` and `edhost watch`."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path

from edhost._errors import InputError
from edhost._fleet.configs import broker_settings
from edhost._fleet.model import Broker, Fleet
from edhost._fleet.secrets import load_secrets, throwaway
from edhost._watch.condition import Condition, assess
from edhost._watch.home_assistant import discovery_configs, store_configs
from edhost._watch.listener import Listener
from edhost._watch.recording import Recorder
from edhost._watch.roster import make_roster
from edhost._watch.session import BrokerError, broker_url
from edhost._watch.tracker import Tracker
from edhost._words import counted
from edhost._workroom import find_run

_REFRESH_S = 0.25
_PATIENCE_S = 1.0

Progress = Callable[[str], None]


class Watcher:
    """Watches `fleet` on `urls`, or else on the brokers of its file, or else of its run."""

    def __init__(self, fleet: Fleet, urls: Sequence[str], progress: Progress) -> None:
        if not (urls or fleet.brokers) and (run := find_run(fleet)):
            urls = run.brokers
        brokers = list(dict.fromkeys(map(Broker.parse, urls))) or fleet.brokers
        if not brokers:
            raise InputError(
                f"{fleet.path or fleet.name}: names no broker; add `brokers`, give --broker URL, "
                "or start `edhost run` on this file"
            )
        secrets = load_secrets(fleet) or throwaway()
        self._roster = make_roster(fleet, secrets)
        self._brokers = broker_settings(fleet, secrets, brokers)
        self._progress = progress

    def status(self, wait_s: float | None = None) -> Condition:
        """Listens until the condition of every node and broker is known, or for `wait_s`."""
        told = False
        with closing(self.conditions()) as conditions:
            while True:
                condition = next(conditions)
                unsure = sum(
                    condition.sightings[node].presence == "unconfirmed"
                    for node in self._roster.nodes
                )
                # With every broker lost, no more can be learnt.
                known = not unsure or all(condition.brokers.values())
                if known and len(condition.brokers) == len(self._brokers):
                    return condition
                if wait_s is not None and condition.time_s >= wait_s:
                    return condition
                if unsure and not told and condition.time_s >= _PATIENCE_S:
                    limit_s = min(wait_s or self._roster.silence_s, self._roster.silence_s)
                    self._progress(
                        f"Waiting up to {limit_s:g} s to hear from {counted(unsure, 'node')}"
                    )
                    told = True

    def conditions(self, record: Path | None = None) -> Generator[Condition, None, None]:
        """The fleet's condition a few times a second, for ever. `record` must be a new file."""
        tracker = Tracker(self._roster)
        with ExitStack() as stack:
            listener = stack.enter_context(Listener(self._roster.name, self._brokers))
            recorder = None
            if record:  # only now, so that a broker that refuses leaves no file in the way
                started = datetime.now().astimezone() - timedelta(seconds=listener.now_s())
                recorder = stack.enter_context(Recorder(record, self._roster, started))
            while True:
                for event in listener.events(_REFRESH_S):
                    tracker.hear(event)
                    if recorder:
                        recorder.write(event)
                if recorder:
                    recorder.keep_up(listener.now_s())
                yield assess(tracker, listener.now_s())

    def add_to_home_assistant(self) -> None:
        """On every broker that can be reached, as Home Assistant may use any of them."""
        configs = discovery_configs(self._roster)
        errors = []
        for broker in self._brokers:
            try:
                store_configs(self._roster, broker, configs)
            except BrokerError as error:
                errors.append(str(error))
            else:
                devices = counted(len(self._roster.nodes), "device")
                self._progress(f"Home Assistant: {devices} on {broker_url(broker)}")
        if len(errors) == len(self._brokers):
            raise BrokerError("; ".join(errors))
        for words in errors:
            self._progress(f"warning: Home Assistant: {words}")

    def remove_from_home_assistant(self) -> int:
        """Returns how many configs were removed. Fails if any broker may still hold some."""
        removed, errors = 0, []
        for broker in self._brokers:
            try:
                removed += store_configs(self._roster, broker, {})
            except BrokerError as error:
                errors.append(str(error))
        if errors:
            raise BrokerError("; ".join(errors))
        return removed
