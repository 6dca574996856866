"""Random fleets like those of the paper's study of size."""

import random

from edhost._errors import InputError
from edhost._fleet.document import MAX_ENTRIES

# The least and greatest of each column of the paper's Table I.
ALPHA = 0.0014, 0.0074
BETA = 2.24, 8.71
GENERATOR_MAX = 37.19, 195.4
OMEGA = 6.87, 19.04
B = 0.0417, 0.2272


def generate(generators: int, consumers: int, seed: int, degree: int | None = None) -> str:
    """The text of a fleet file. It always balances, because every node can go down to zero."""
    if generators < 1 or consumers < 0:
        raise InputError("a fleet needs at least 1 generator, and 0 or more consumers")
    if generators + consumers > MAX_ENTRIES:
        raise InputError(f"a fleet has at most {MAX_ENTRIES:,} nodes")
    draw = random.Random(str(seed)).uniform  # as an integer, -1 would seed like 1
    options = f"--seed {seed}" + (f" --degree {degree}" if degree else "")
    lines = [
        f"# edhost generate --generators {generators} --consumers {consumers} {options}",
        "version: 1",
        "fleet: random",
        "unit: kW",
        f"links: {{degree: {degree}}}" if degree else "links: auto",
        "nodes:",
    ]
    for number in range(1, generators + 1):
        cost = f"alpha: {draw(*ALPHA):.7f}, beta: {draw(*BETA):.4f}"
        lines.append(f"  G{number}: {{kind: generator, {cost}, max: {draw(*GENERATOR_MAX):.3f}}}")
    for index in range(consumers):
        utility = f"omega: {draw(*OMEGA):.4f}, b: {draw(*B):.6f}"
        lines.append(
            f"  L{index + 1}: {{kind: consumer, {utility}, via: G{index % generators + 1}}}"
        )
    return "\n".join(lines) + "\n"
