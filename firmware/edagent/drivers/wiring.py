"""A node's inputs and its output: only reading and writing.

The output is written when the command changes, and again every period so that the device can run
a time-out of its own.
"""

from edagent.core.curve import Curve, clip
from edagent.drivers.inputs import Input
from edagent.drivers.outputs import Output, PythonOutput, TopicOutput
from edagent.drivers.payload import MAX_PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LONGEST_STEP_MS = 1000
_CATCH_UP_MS = 1000  # to read all that waited during a stall
_KEEPALIVE_MS = 30_000  # a Victron GX falls silent 60 s after the last one


class Wiring:
    """The simulator passes its own inputs and output, as a spec's `given`."""

    max_payload_bytes = MAX_PAYLOAD_BYTES

    def __init__(
        self, config: "dict[str, Any]", publish: "Callable[[str, bytes], None]", now_ms: int
    ) -> None:
        self._config = config
        specs = config["devices"]["inputs"]
        self._period_ms: int = config["timing"]["period_ms"]
        # Never retained: a device that reconnects must not act on an old command.
        self._publish = publish
        self.inputs: dict[str, Input] = {
            name: spec.get("given") or _input(spec, config["unit"]) for name, spec in specs.items()
        }
        self._keepalive_ms = {name: now_ms for name in specs if "keepalive" in specs[name]}
        # Keep-alives and Modbus polls advance in steps, short beside what each serves.
        spans_ms = [spec["max_age_ms"] for spec in specs.values() if "max_age_ms" in spec]
        self._step_length_ms = clip(min(spans_ms + [self._period_ms]) // 10, 1, _LONGEST_STEP_MS)
        self.subscriptions: list[str] = sorted(
            {spec["topic"] for spec in specs.values() if "topic" in spec}
        )
        self._output: Output | None = None
        self._written: int | None = None
        self._fault = ""
        self._step_ms = self._rewrite_ms = self._fault_ends_ms = self.deadline_ms = now_ms
        self._awake_ms = self._stalled_ms = self._caught_up_ms = now_ms

    @property
    def problems(self) -> "dict[str, str]":
        problems = {}
        for name, source in self.inputs.items():
            if source.problem:
                is_stated = name in self._config["devices"]["values"]
                action = "; using its fallback" if is_stated else "; staying idle"
                words = source.problem + ("" if name == "meter" else action)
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

    def connect_output(self, parting: "tuple[int, Curve]") -> None:
        """`parting` is what a device that hears no more from the node should go to."""
        config = self._config
        spec = config["devices"].get("output")
        if not spec:
            return
        if "given" in spec:
            self._output = spec["given"]
        elif "topic" in spec:
            self._output = TopicOutput(spec, self._publish)
        elif "driver" in spec:
            self._output = PythonOutput(spec, config["unit"])
        else:
            from edagent.drivers.sunspec import SunSpecOutput

            valid_ms = config["timing"]["valid_ms"]
            self._output = SunSpecOutput(spec, config["unit"], parting, valid_ms)

    def connected(self, now_ms: int) -> None:
        """What was published while no broker listened is lost, so say it again."""
        self._rewrite_ms = now_ms
        for name in self._keepalive_ms:
            self._keepalive_ms[name] = now_ms

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        self._wake(now_ms)
        sent_ms = self._stalled_ms if now_ms < self._caught_up_ms else now_ms
        for source in self.inputs.values():
            if source.config.get("topic") == topic:
                source.receive(payload, retained, sent_ms)

    def read(self, now_ms: int) -> None:
        self._wake(now_ms)
        if now_ms >= self._step_ms:
            self._step_ms = now_ms + self._step_length_ms
        self.deadline_ms = self._step_ms
        for source in self.inputs.values():
            source.poll(now_ms)
            if source.value is not None:
                self.deadline_ms = min(self.deadline_ms, source.expires_ms)
        self._keep_alive(now_ms)

    def write(self, power: int, limits: Curve, now_ms: int) -> bool:
        """Returns whether the output is at fault."""
        output = self._output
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
        if self._output:
            self._output.stop(power, limits)

    def _wake(self, now_ms: int) -> None:
        """Notice a stall. What waited in a socket meanwhile may be as old as the stall is long."""
        gap_ms = now_ms - self._awake_ms
        if gap_ms > 2 * self._step_length_ms and now_ms >= self._caught_up_ms:
            self._stalled_ms = self._awake_ms
            self._caught_up_ms = now_ms + min(gap_ms, _CATCH_UP_MS)
        self._awake_ms = now_ms

    def _keep_alive(self, now_ms: int) -> None:
        for name, due_ms in self._keepalive_ms.items():
            if now_ms >= due_ms:
                spec = self.inputs[name].config
                # Each one also makes the GX repeat values that have not changed.
                self._keepalive_ms[name] = now_ms + min(_KEEPALIVE_MS, spec["max_age_ms"] // 3)
                self._publish(spec["keepalive"], b"")


def _input(spec: "dict[str, Any]", unit: str) -> Input:
    if "topic" in spec:
        return Input(spec)
    from edagent.drivers.sunspec import SunSpecInput

    return SunSpecInput(spec, unit)
