"""The `edhost` command. Each subcommand is the `command` of one module in this package."""

import importlib
import os
import sys
from typing import Any

import click

from edagent import VERSION
from edhost._cli.terminal import say
from edhost._errors import EdhostError, InputError
from edhost._fleet.values import did_you_mean

# In the order that --help lists them.
_MODULES = {
    "init": "init",
    "check": "check",
    "generate": "generate",
    "import": "import_case",
    "sim": "sim",
    "campaign": "campaign",
    "run": "run",
    "probe": "probe",
    "boards": "boards",
    "flash": "flash",
    "provision": "provision",
    "logs": "logs",
    "hold": "hold",
    "release": "release",
    "keys": "keys",
    "broker-config": "broker_config",
    "status": "status",
    "watch": "watch",
    "report": "report",
}


class _Commands(click.Group):
    """Imports a subcommand only when it is used, and turns errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            if ctx.resilient_parsing:  # the shell is completing a word
                return None
            ctx.fail(f"No such command {cmd_name!r}{did_you_mean(cmd_name, _MODULES) or '.'}")
        command: click.Command = importlib.import_module(f"{__name__}.{_MODULES[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EdhostError as error:
            say(f"error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would complain again when it flushes.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            say(f"error: {place}{error.strerror or error}")
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="edhost")
def main() -> None:
    """Economic dispatch with no central controller."""
