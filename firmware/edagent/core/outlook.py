"""The fleet's expected curve for each coming slot, as masked sums over the tree of a dispatch.

The first sum is a census of the bands of price in which any curve rises. The opener joins those
into a few ranges. For each slot and range, every node then gives its rise in power, and that rise
times its price, so a step that is alone in its range comes out at its exact price.

The slots go last first, a frameful at a time, and each question carries the totals of the one
before. So a link never holds more than one frame of a plan for a dispatch to wait behind, and a
store works backwards as the totals pass, keeping none of them.
"""

import struct

from edagent.core import sums
from edagent.core.agent import is_newer
from edagent.core.crypto import stream
from edagent.core.curve import clip
from edagent.core.dispatch import (
    COMMIT,
    DECLINE,
    NAME_BYTES,
    OPEN,
    WANT,
    Dispatch,
    ProtocolError,
    decode,
    send,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from edagent.core.agent import Agent
    from edagent.core.curve import Curve
    from edagent.core.link import Link

    Pairs = list[tuple[int, int]]

    class Party(Protocol):
        """What a node brings to a plan, and takes from it."""

        def begin(self, outlook: "Outlook") -> "tuple[int, int, int, int]":
            """Its rating as a store; whether it has a date, disputes one, and knows the load."""

        def curve(self, slot: int) -> Curve: ...

        def extras(self, slot: int) -> "tuple[int, int, int, int]":
            """Load that it has seen served, its last plan, and its most charge and discharge."""

        def hear(self, slot: int, totals: Pairs) -> None: ...

        def end(self) -> None: ...


PLAN = 32  # added to the kinds of a dispatch's messages
_NEXT = 6
PLAN_PRICE = 1000  # price ticks in one unit of a plan's prices
MAX_SLOTS = 192
_LEAST_SLOT_S = 900
_LANES = 22  # in a frame, beside the one that proves the masks
_BANDS = 126
_BAND_BITS = 10
_BANDS_A_LANE = 6
_OPENING = ">IHHBB"  # the date, seconds into the slot, a slot's seconds, slots, bits of a reach
_TERMS = ">BBBHH"  # bits of a quantum, dearest band, load is known, dates, disputes; then the cuts
_TERMS_BYTES = 7
_FIRST = 0x8000  # no dispatch has so many iterations, so none ever draws a plan's masks
_ZERO_BAND = 21
_LEAST = 1 << 11
_MAX_RANGES = 9  # two slots still fit in a frame
_QUANTA_BITS = 22  # of a lane's 24, so that every node may double its span


def edge(band: int) -> int:
    """The lowest price of a band. They are quarter octaves above zero, and octaves below."""
    if band <= _ZERO_BAND:
        return -_LEAST << (_ZERO_BAND - band)
    octave, quarter = divmod(band - _ZERO_BAND - 1, 4)
    return (_LEAST // 4 * (4 + quarter)) << octave


def _band(price: int) -> int:
    band = 0
    for stride in (64, 32, 16, 8, 4, 2, 1):
        if band + stride < _BANDS and edge(band + stride) <= price:
            band += stride
    return band


def _terms(census: "Pairs") -> bytes:
    """Joins the bands in use into ranges, the narrowest first, and picks the quantum of power."""
    ranges = [
        [band, band]
        for band in range(_BANDS)
        if census[band // _BANDS_A_LANE][0] >> band % _BANDS_A_LANE * _BAND_BITS
        & (1 << _BAND_BITS) - 1
    ] or [[0, 0]]
    while len(ranges) > _MAX_RANGES:
        _, at = min((ranges[at + 1][1] - ranges[at][0], at) for at in range(len(ranges) - 1))
        ranges[at][1] = ranges.pop(at + 1)[1]
    cuts = [(below[1] + above[0] + 1) // 2 for below, above in zip(ranges, ranges[1:])]
    bits = 0
    while census[-1][0] >> bits + _QUANTA_BITS > 0:
        bits += 1
    dates, disputes, knows_load = (min(count, 0xFFFF) for _, count in census[:3])
    return struct.pack(_TERMS, bits, ranges[-1][1], knows_load > 0, dates, disputes) + bytes(cuts)


class Outlook(Dispatch):
    """One node's part in one plan."""

    is_heard = False  # the party sets it, if it wants the totals
    knows_load = False
    dates = disputes = 0
    _asked = range(0)
    _risen: "tuple[int, list[tuple[int, int, int, int]]] | None" = None

    def __init__(self, agent: "Agent", name: bytes, parent: "Link | None", party: "Party") -> None:
        links = [link for link in agent.links if link.up]
        super().__init__(agent.context, name, agent.curve, links, parent)
        self.iteration = _FIRST
        self._party = party
        self._sessions = [(link, link.session) for link in links]

    def is_intact(self) -> bool:
        for link, session in self._sessions:
            if link.session is not session and link in self.links:
                return False
        return True

    def join(self, opening: bytes) -> None:
        self.utc_s, self.into_s, self.slot_s, self.slots, bits = decode(_OPENING, opening)
        if not 2 <= self.slots <= MAX_SLOTS or self.slot_s < max(_LEAST_SLOT_S, self.into_s + 1):
            raise ProtocolError
        self._reach = 1 << bits
        self._unasked = self.slots
        rating, has_date, disputes, knows_load = self._party.begin(self)
        rises = set()
        span = 0
        for slot in range(0, self.slots, (self.slots + 23) // 24):
            lowest, found = self._rises(slot)
            for start, end, _, _ in found:
                rises.add((start, end))
            span = max(span, found[-1][3] - lowest if found else 0)
        bands = [0] * (_LANES - 1)
        for start, end in rises:
            first = _band(start)
            for band in range(first, (_band(end) if end > start else first) + 1):
                bands[band // _BANDS_A_LANE] |= 1 << band % _BANDS_A_LANE * _BAND_BITS
        self._span = span
        counts = [has_date, disputes, knows_load] + [0] * (_LANES - 3)
        self._ask(OPEN, opening, list(zip(bands + [span + rating], counts)))

    def start(self, utc_s: int, into_s: int, slot_s: int, slots: int, bits: int) -> None:
        """Starts the plan at its opener. No node offers more than `1 << bits` either way."""
        self.join(struct.pack(_OPENING, utc_s, into_s, slot_s, slots, bits))

    def receive(self, link: "Link", kind: int, body: bytes) -> None:
        if kind in (_NEXT, COMMIT) and link is self.parent and not self._waiting:
            self._next(self._veil(link, body, self.iteration + 1))
        else:
            super().receive(link, kind, body)

    def _summed(self, totals: "Pairs") -> None:
        if self.iteration == _FIRST:
            self._next(_terms(totals))
        else:
            self._next(sums.to_bytes(sums.pack(totals), len(totals) * sums.LANE_BYTES))

    def _next(self, question: bytes) -> None:
        """Takes the terms or the last totals, and answers for the next slots."""
        heard = range(0)
        if self.iteration == _FIRST:
            self._agree(question)
        elif len(question) == (self._lanes - 1) * sums.LANE_BYTES:
            heard = self._asked
        else:
            raise ProtocolError
        self.iteration += 1
        width = len(self._edges) + 3
        if heard and self.is_heard:
            totals = sums.unpack(int.from_bytes(question, "big"), len(heard) * width)
            for slot in heard:
                self._party.hear(slot, totals[:width])
                del totals[:width]
        if not self._unasked:
            for link in self._children:
                self._send(link, COMMIT, question)
            self._party.end()
            return
        first = max(0, self._unasked - _LANES // width)
        self._asked, self._unasked = range(self._unasked - 1, first - 1, -1), first
        answer: Pairs = []
        for slot in self._asked:
            answer += self._answer(slot)
        self._ask(_NEXT, question, answer)

    def _agree(self, terms: bytes) -> None:
        self.bits, self.dearest, knows_load, self.dates, self.disputes = decode(
            _TERMS, terms[:_TERMS_BYTES]
        )
        self.knows_load = bool(knows_load)
        self._edges = [edge(band) for band in terms[_TERMS_BYTES:]]
        if len(self._edges) + 3 > _LANES or self._edges != sorted(self._edges):
            raise ProtocolError

    def _rises(self, slot: int) -> "tuple[int, list[tuple[int, int, int, int]]]":
        """The node's least power, and the prices and powers between which its curve rises."""
        curve = self._party.curve(slot)
        if curve is not self.curve or not self._risen:
            idle = curve.limit(0)
            low, high = idle - self._reach, idle + self._reach
            rises: list[tuple[int, int, int, int]] = []
            last_price, last = 0, max(curve.minimum, low)
            self._risen = (last, rises)
            for price, power in curve.points:
                power = clip(power, low, high)
                if power > last:
                    rises.append((last_price // PLAN_PRICE, (price - 1) // PLAN_PRICE, last, power))
                last_price, last = price, power
            self.curve = curve
        return self._risen

    def _answer(self, slot: int) -> "Pairs":
        bits = self.bits
        lowest, rises = self._rises(slot)
        answer = [(0, 0)] * (len(self._edges) + 1)
        below = lowest >> bits
        most = (lowest + 2 * self._span) >> bits  # more than the census heard would overflow
        for start, end, first, last in rises:
            price = start
            for at, cut in enumerate(self._edges + [end + 1]):
                if cut > price:
                    top = min(cut - 1, end)
                    power = first + (last - first) * (top + 1 - start) // (end + 1 - start)
                    rise = min(power >> bits, most) - below
                    moment, total = answer[at]
                    answer[at] = (moment + rise * ((price + top) // 2), total + rise)
                    below += rise
                    if cut > end:
                        break
                    price = cut
        load, planned, charge, discharge = self._party.extras(slot)
        base = (lowest >> bits << bits) - load
        return answer + [(base, -(-charge >> bits)), (planned, -(-discharge >> bits))]

    def _commit(
        self, verdict: int, low: int = 0, high: int = 0, fraction: int = 0, imbalance: int = 0
    ) -> None:
        raise ProtocolError  # only masks that do not cancel lead here

    def _send(self, link: "Link", kind: int, body: bytes) -> None:
        if kind in (_NEXT, COMMIT):
            body = self._veil(link, body, self.iteration)
        send(link, PLAN + kind, self.name, body)

    def _veil(self, link: "Link", body: bytes, iteration: int) -> bytes:
        """Totals are for the fleet, not for its broker. Veiling twice gives them back."""
        assert link.session
        label = b"veil" + self.name + struct.pack(">H", iteration)
        veil = int.from_bytes(stream(link.session.key, label, len(body)), "big")
        return (int.from_bytes(body, "big") ^ veil).to_bytes(len(body), "big")


class Outlooks:
    """Keeps the newest plan that a node has heard of, as an agent does with dispatches."""

    def __init__(self, agent: "Agent", party: "Party") -> None:
        self.running: Outlook | None = None
        self.stalled_ms = 0
        self._agent = agent
        self._party = party
        self._newest = bytes(NAME_BYTES)

    def open(self) -> Outlook:
        number = (int.from_bytes(self._newest[:4], "big") + 1) & 0xFFFFFFFF
        return self._begin(struct.pack(">I", number) + self._agent.context.draw(4), None)

    def receive(self, link: "Link", message: bytes) -> None:
        kind, name, body = message[0] - PLAN, message[1 : 1 + NAME_BYTES], message[1 + NAME_BYTES :]
        running = self.running
        if running and not running.is_intact():
            running = self.running = None
        counts = running and link in running.links
        try:
            if kind == WANT:
                if is_newer(name, self._newest):  # tell the opener, which is behind too
                    self._newest, self.running = name, None
                    if running and running.parent:
                        send(running.parent, PLAN + WANT, name)
            elif running and counts and name == running.name:
                self._progress()
                running.receive(link, kind, body)
            elif kind != OPEN:
                pass  # the remains of a plan that was extinguished
            elif not link.up or name == self._newest:
                send(link, PLAN + DECLINE, name)
            elif is_newer(name, self._newest):
                self._begin(name, link).join(body)
            elif not counts:
                send(link, PLAN + WANT, self._newest)
        except ProtocolError:
            self.running = None
            raise

    def _begin(self, name: bytes, parent: "Link | None") -> Outlook:
        self._newest = name
        self._progress()
        self.running = outlook = Outlook(self._agent, name, parent, self._party)
        return outlook

    def _progress(self) -> None:
        context = self._agent.context
        self.stalled_ms = context.now_ms + context.valid_ms
