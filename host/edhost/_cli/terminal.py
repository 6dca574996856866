"""What a command prints. Boards, devices and files supply words, which must stay text."""

import click

from edhost._words import printable_lines


def show(text: str = "") -> None:
    """A result, on stdout."""
    click.echo(printable_lines(text))


def say(text: str) -> None:
    """Progress, a note or an error, on stderr."""
    click.echo(printable_lines(text), err=True)
