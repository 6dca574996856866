"""Whatever arrives, from a stranger or from a neighbour with the key, an agent stands."""

import tracemalloc

from hypothesis import given, settings
from hypothesis import strategies as st

from edagent.core import frame
from edagent.core.choice import Choice
from edagent.core.curve import Curve
from tests.firmware.core.rack import OPTIMUM, VALID_MS, Rack, near

HEARD = Rack().run(1000).sent("B", "A")


@st.composite
def damaged_frames(draw):
    data = bytearray(draw(st.sampled_from(HEARD)))
    at = draw(st.integers(0, len(data) - 1))
    data[at] ^= draw(st.integers(0, 255))
    return bytes(data[: draw(st.integers(0, 400))]) + draw(st.binary(max_size=2))


forged_frames = st.builds(
    frame.seal, st.binary(max_size=32), st.integers(0, 255), st.binary(max_size=40)
)


@settings(max_examples=300)
@given(st.lists(st.one_of(st.binary(max_size=400), damaged_frames(), forged_frames), max_size=8))
def test_bytes_without_the_key_change_nothing_and_are_counted(frames):
    rack = Rack().run(1000)
    agent, revision = rack["A"], rack["A"].revision
    for data in frames:
        agent.receive("B", data, rack.now_ms)
    rack.run(1000)
    assert agent.revision == revision
    assert sum(agent.rejected.values()) == len(frames)


# Sizes that the real messages have, so that a good share gets past the first check.
bodies = st.sampled_from([0, 1, 8, 9, 10, 12, 16, 24, 25, 34, 39, 44, 168, 242, 253]).flatmap(
    lambda size: st.one_of(st.just(bytes(size)), st.binary(min_size=size, max_size=size))
)
lies = st.tuples(
    st.integers(0, 14), st.one_of(st.none(), st.binary(min_size=8, max_size=8)), bodies
)


@settings(max_examples=700)
@given(
    st.sampled_from(["wave", "averaging", "site"]),
    st.sampled_from(["AB", "BA", "AL", "LA"]),
    st.integers(0, 30),
    st.lists(lies, min_size=1, max_size=4),
)
def test_a_neighbour_that_talks_nonsense_crashes_nobody(method, link, delay_ms, lies):
    """None stands for the name of the dispatch that is under way."""
    rack = Rack(site={"terms": "site"}) if method == "site" else Rack(method=method)
    if method == "site":
        rack["B"].set_curve(Choice(Curve([(0, 0)]), rack["B"].curve, 0, 0, 1), 0)
    rack.run(10)
    rack["A"].request_dispatch(rack.now_ms)
    rack.run(delay_ms)
    liar = rack[link[0]]
    for kind, name, body in lies:
        liar._link_to[link[1]].send(bytes([kind]) + (name or liar._newest) + body)
        for agent in rack.run(2).agents.values():
            assert agent.curve.minimum <= agent.setpoint <= agent.curve.maximum
    assert near(rack.run(2 * VALID_MS).setpoints(), OPTIMUM, 1000)


def test_a_flood_leaves_no_memory_behind():
    rack = Rack().run(1000)
    agent = rack["A"]
    tracemalloc.start()
    for number in range(5000):
        data = HEARD[number % len(HEARD)]
        agent.receive(f"stranger {number}", data, rack.now_ms)
        agent.receive("B", data, rack.now_ms)
        agent.receive("B", data[:-8] + number.to_bytes(8, "big"), rack.now_ms)
        agent.take_frames()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2000
    assert sum(agent.rejected.values()) == 15_000
