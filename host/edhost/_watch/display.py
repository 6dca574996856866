"""Where a changing condition goes: a full screen on a terminal, else a line for each change."""

import os
import select
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import chain

from rich.console import Console
from rich.live import Live
from rich.text import Text

from edhost._watch import view
from edhost._watch.condition import Condition
from edhost._watch.problems import Problem
from edhost._words import some

_PAGE_KEYS = {" ": 1, "b": -1, "\x1b[6~": 1, "\x1b[5~": -1}  # the last two: Page Down and Page Up


def print_report(condition: Condition) -> None:
    console = Console()
    lines = view.report(condition, console.width, console.height if sys.stdout.isatty() else None)
    console.print(Text("\n").join(lines), soft_wrap=True)


def display(conditions: Iterator[Condition], url: str = "") -> None:
    """Returns when `conditions` ends or the user quits. `url` is that of the live page."""
    console = Console()
    # A broker that refuses should not blank the screen first, nor have a page announced.
    conditions = chain([next(conditions)], conditions)
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        _draw(conditions, console, url)
        return
    if url:
        print(f"The page is at {url}", file=sys.stderr, flush=True)
    for line in changes(conditions):
        print(datetime.now().astimezone().isoformat(timespec="seconds"), line, flush=True)


def changes(conditions: Iterator[Condition]) -> Iterator[str]:
    """The headline and each reason when they change, and each problem as it comes and goes."""
    reasons: dict[str, str] = {}
    headline = ""
    known: list[Problem] = []
    for condition in conditions:
        if view.headline(condition) != headline:
            headline = view.headline(condition)
            yield headline
        # The headline's count of online nodes says as much, without a line for every arrival.
        problems = [problem for problem in condition.problems if problem.key != "unconfirmed"]
        before, now = set(known), set(problems)
        restated = {problem.key for problem in now - before}
        yield from (view.marked(problem) for problem in problems if problem not in before)
        yield from (f"over: {p}" for p in known if p not in now and p.key not in restated)
        known = problems
        sharing = defaultdict(list)
        for node, reason in condition.reasons.items():
            if reasons.get(node) != reason:
                sharing[reason].append(node)
        yield from (f"{some(nodes)}: {reason}" for reason, nodes in sharing.items())
        reasons = condition.reasons


def _draw(conditions: Iterator[Condition], console: Console, url: str) -> None:
    page = 0
    with Live(console=console, screen=True, auto_refresh=False) as live, _keyboard() as keys:
        for condition in conditions:
            pressed = keys()
            if "q" in pressed:
                return
            page += sum(pressed.count(key) * pages for key, pages in _PAGE_KEYS.items())
            lines = view.screen(condition, console.width, console.height, page, url)
            live.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)


@contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """Yields a function that returns the keys pressed since its last call, without waiting."""
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
    elif not sys.stdin.isatty():
        yield lambda: ""
    else:
        import termios
        import tty

        terminal = sys.stdin.fileno()

        def pressed() -> str:
            ready, _, _ = select.select([terminal], [], [], 0)
            return os.read(terminal, 64).decode("latin-1") if ready else ""

        settings = termios.tcgetattr(terminal)
        try:
            tty.setcbreak(terminal)
            yield pressed
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)
