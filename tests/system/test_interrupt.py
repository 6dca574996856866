"""Ctrl-C while a program is still loading ends it without a traceback."""

import subprocess
import sys

import pytest

# Sends the signal at the moment that a given module is imported, and runs a package as a program.
_DRIVER = """
import os, runpy, signal, sys

package, moment, *sys.argv[1:] = sys.argv[1:]

class Finder:
    def find_spec(self, name, path, target=None):
        if name == moment:
            sys.meta_path.remove(self)
            try:
                os.kill(os.getpid(), signal.SIGINT)
            except KeyboardInterrupt:
                if name != "numpy":
                    raise
            raise ImportError("what a C extension makes of it")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
runpy.run_module(package, run_name="__main__")
"""


@pytest.mark.parametrize(
    "command",
    [
        "edhost click check",
        "edhost edhost._fleet.values check",
        "edhost numpy import case.m",
        "edagent.ports.linux paho node.json",
    ],
)
def test_no_traceback(command):
    run = subprocess.run([sys.executable, "-c", _DRIVER, *command.split()], capture_output=True)
    assert (run.returncode, run.stderr) == (130, b"")
