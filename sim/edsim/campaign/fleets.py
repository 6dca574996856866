"""Small random fleets, as the text of a fleet file so that a failure can be looked at."""

from random import Random


def draw_fleet(random: Random, method: str) -> str:
    peers = [f"G{number}" for number in range(1, random.randint(2, 6) + 1)]
    timing = random.choice(("{period: 10}", "{period: 10}", "{period: 4}", "{timeout: 2}"))
    lines = [f"method: {method}", f"timing: {timing}", f"links: {_links(random, peers)}", "nodes:"]
    lines += [f"  {peer}: {{{draw_kind(random, method, is_leaf=False)}}}" for peer in peers]
    for number in range(1, random.randint(1, 5) + 1):
        via = ", ".join(random.sample(peers, random.choice((1, 1, 2))))
        lines.append(f"  L{number}: {{{draw_kind(random, method, is_leaf=True)}, via: [{via}]}}")
    return "\n".join(lines) + "\n"


def draw_kind(random: Random, method: str, is_leaf: bool) -> str:
    """For `averaging`, only curves on which the default gain settles, however the fleet splits."""
    draw = random.uniform
    if method == "averaging":
        if is_leaf:
            return f"kind: consumer, omega: {draw(12, 19):.3f}, b: {draw(0.04, 0.1):.4f}"
        return f"kind: generator, alpha: {draw(0.008, 0.02):.5f}, beta: {draw(1, 3):.3f}, max: 900"
    if is_leaf:
        if random.random() < 0.4:
            return f"kind: load, power: {draw(1, 120):.3f}"
        utility = f"omega: {draw(7, 19):.3f}, b: {draw(0.04, 0.2):.4f}"
        return f"kind: consumer, {utility}, fallback: {-draw(0, 10):.2f}"
    cost = f"alpha: {draw(0.001, 0.008):.5f}, beta: {draw(2, 9):.3f}"
    if random.random() < 0.3:
        cost = f"alpha: 0, beta: {random.choice((0, 5, 7.25))}"  # linear, and often tied
    limits = f"min: {random.choice((0, 0, 15))}, max: {draw(40, 200):.2f}"
    return f"kind: generator, {cost}, {limits}, fallback: {draw(15, 40):.2f}"


def _links(random: Random, peers: list[str]) -> str:
    shape = random.choice(("auto", "ring", "complete", "tree"))
    if shape != "tree":
        return shape
    pairs = [f"[{random.choice(peers[:n])}, {peers[n]}]" for n in range(1, len(peers))]
    return f"[{', '.join(pairs)}]"
