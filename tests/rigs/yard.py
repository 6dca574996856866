"""Whole nodes on a broker in memory, wired by topics to a plant. Time is virtual."""

from dataclasses import replace

from edsim.plant import Plant
from tests.rigs.bus import Bus
from tests.rigs.site import configs_of, fleet_of

_STEP_MS = 100


def wired(name, settings, meter=True, output=True):
    """A node's line in a fleet file, with the topics that a `Yard` serves."""
    topics = [f"meter: {{topic: meter/{name}}}"] * meter + [
        f"output: {{topic: set/{name}}}"
    ] * output
    return f"{name}: {{{', '.join([settings, *topics])}}}"


class Yard(Bus):
    """`history_of` has what each machine delivered at every step."""

    def __init__(self, nodes, machines, load=0.0, head="", seed=0):
        self.fleet = fleet_of(*nodes, head=head)
        super().__init__(configs_of(self.fleet))
        self.plant = Plant(self.fleet.site.balancers, seed)
        for name, machine in machines.items():
            self.plant.fit(name, machine)
        self.plant.set_load(load)
        self.topics = {}
        self.trace = []
        self._commands_seen = 0

    def refit(self, name, **changes):
        self.plant.fit(name, replace(self.plant.machine(name), **changes))

    def refit_meter(self, name, **changes):
        self.refit(name, meter=replace(self.plant.machine(name).meter, **changes))

    def run(self, seconds):
        """Returns what the machines delivered at each step of it."""
        start = len(self.trace)
        for _ in range(round(1000 * seconds / _STEP_MS)):
            for name, reading in self.plant.advance(self.now_ms).items():
                self.publish(f"meter/{name}", b"%.6f" % reading)
            if not self.now_ms % 1000:
                for topic, value in self.topics.items():
                    self.publish(topic, str(value).encode())
            super().run(_STEP_MS / 1000)
            for _, topic, text in self.sent[self._commands_seen :]:
                self.plant.command(topic.removeprefix("set/"), float(text))
            self._commands_seen = len(self.sent)
            self.trace.append(dict(self.plant.powers))
        return self.trace[start:]

    def problems(self):
        return {
            f"{name}.{key}": words
            for name, node in self.nodes.items()
            for key, words in node.problems().items()
        }
