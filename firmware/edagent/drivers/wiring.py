"""A node's inputs and its output: only reading and writing.

The output is written when the command changes, and again every period so that the device can run
a time-out of its own.
"""

from edagent.core.curve import Curve, clip
from edagent.drivers import DRIVERS
from edagent.drivers.inputs import Input
from edagent.drivers.outputs import Output, TopicOutput
from edagent.drivers.payload import MAX_PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from edagent.device.calendar import Calendar

_LONGEST_STEP_MS = 1000
_CATCH_UP_MS = 1000  # to read all that waited during a stall
_KEEPALIVE_MS = 30_000  # a Victron GX falls silent 60 s after the last one


class Wiring:
    """Also what a driver may use: `config`, `calendar()`, `parting`, `listen` and `make_input`.

    The simulator passes its own inputs and output, as a spec's `given`.
    """

    max_payload_bytes = MAX_PAYLOAD_BYTES
    output: "Output | None" = None
    _written: "int | None" = None
    _fault = ""

    def __init__(
        self,
        config: "dict[str, Any]",
        publish: "Callable[[str, bytes], None]",
        now_ms: int,
        calendar: "Callable[[], Calendar]",
    ) -> None:
        self.config, self.calendar = config, calendar
        # Never retained: a device that reconnects must not act on an old command.
        self._publish = publish
        self._period_ms: int = config["timing"]["period_ms"]
        # Keep-alives and Modbus polls advance in steps, short beside what each serves.
        self._step_length_ms = clip(self._period_ms // 10, 1, _LONGEST_STEP_MS)
        self._step_ms = self._rewrite_ms = self._fault_ends_ms = self.deadline_ms = now_ms
        self._awake_ms = self._stalled_ms = self._caught_up_ms = now_ms
        self._listeners: list[tuple[str, Any]] = []
        self._keepalives: list[list[Any]] = []  # when each is due, its topic and its interval
        specs = config["devices"]["inputs"]
        self.inputs = {name: self.make_input(specs[name]) for name in specs}
        self.subscriptions = sorted({topic for topic, _ in self._listeners})
        if "soc" in specs:
            from edagent.drivers import charge

            charge.watch(self.inputs["soc"])

    @property
    def problems(self) -> "dict[str, str]":
        problems = {}
        for name, source in self.inputs.items():
            words = source.problem
            if words:
                if source.value is None and name != "meter":
                    is_stated = name in self.config["devices"]["values"]
                    words += "; using its fallback" if is_stated else "; staying idle"
                problems["input:" + name] = "input %s: %s" % (name, words)
        if self._fault:
            problems["output"] = "the output failed (%s); holding the fallback" % self._fault
        return problems

    @property
    def notices(self) -> "dict[str, str]":
        return {
            "input:" + name: "input %s: %s" % (name, source.notice)
            for name, source in self.inputs.items()
            if source.notice
        }

    def make_input(self, spec: "dict[str, Any]") -> Input:
        if "max_age_ms" in spec:
            self._step_length_ms = clip(spec["max_age_ms"] // 10, 1, self._step_length_ms)
        if "keepalive" in spec:
            interval_ms = min(_KEEPALIVE_MS, spec["max_age_ms"] // 3)
            self._keepalives.append([self.deadline_ms, spec["keepalive"], interval_ms])
        source: Input | None = spec.get("given")
        if not source and "topic" in spec:
            source = Input(spec)
            self.listen(spec["topic"], source)
        return source or _driver(spec).make_input(spec, self)

    def listen(self, topic: str, listener: "Any") -> None:
        """It has `receive` as an input has, and `more` if it takes long payloads in pieces."""
        self._listeners.append((topic, listener))

    def connect_output(self, parting: "tuple[int, Curve]") -> None:
        """`parting` is what a device that hears no more from the node should go to."""
        self.parting = parting
        spec = self.config["devices"].get("output")
        if spec:
            self.output = spec.get("given") or (
                TopicOutput(spec, self._publish)
                if "topic" in spec
                else _driver(spec).make_output(spec, self)
            )

    def connected(self, now_ms: int) -> None:
        """What was published while no broker listened is lost, so say it again."""
        self._rewrite_ms = now_ms
        for keepalive in self._keepalives:
            keepalive[0] = now_ms

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        self._wake(now_ms)
        sent_ms = self._stalled_ms if now_ms < self._caught_up_ms else now_ms
        for heard, listener in self._listeners:
            if heard == topic:
                listener.receive(payload, retained, sent_ms)

    def more(self, topic: str, offset: int, data: bytes) -> None:
        """A further piece of a payload that was too long for a board to hold."""
        for heard, listener in self._listeners:
            if heard == topic and hasattr(listener, "more"):
                listener.more(offset, data)

    def read(self, now_ms: int) -> None:
        self._wake(now_ms)
        if now_ms >= self._step_ms:
            self._step_ms = now_ms + self._step_length_ms
        self.deadline_ms = self._step_ms
        for source in self.inputs.values():
            source.poll(now_ms)
            if now_ms < source.due_ms < self.deadline_ms:
                self.deadline_ms = source.due_ms
        for keepalive in self._keepalives:
            if now_ms >= keepalive[0]:
                keepalive[0] = now_ms + keepalive[2]
                self._publish(keepalive[1], b"")

    def write(self, power: int, limits: Curve, now_ms: int) -> bool:
        """Returns whether the output is at fault."""
        output = self.output
        if not output:
            return False
        if power != self._written or now_ms >= self._rewrite_ms:
            self._written, self._rewrite_ms = power, now_ms + self._period_ms
            output.write(power, limits)
        # A fault lasts a period after it was last seen. Otherwise a driver that takes the fallback
        # but no other setpoint would set off one dispatch after another.
        problem = output.problem
        if problem:
            self._fault, self._fault_ends_ms = problem, now_ms + self._period_ms
        elif now_ms >= self._fault_ends_ms:
            self._fault = ""
        return bool(self._fault)

    def stop(self, power: int, limits: Curve) -> None:
        if self.output:
            self.output.stop(power, limits)

    def _wake(self, now_ms: int) -> None:
        """Notice a stall. What waited in a socket meanwhile may be as old as the stall is long."""
        gap_ms = now_ms - self._awake_ms
        if gap_ms > 2 * self._step_length_ms and now_ms >= self._caught_up_ms:
            self._stalled_ms = self._awake_ms
            self._caught_up_ms = now_ms + min(gap_ms, _CATCH_UP_MS)
        self._awake_ms = now_ms


def _driver(spec: "dict[str, Any]") -> "Any":
    for key in DRIVERS:
        if key in spec:
            return __import__("edagent.drivers." + DRIVERS[key], None, None, ("",))
    raise ValueError
