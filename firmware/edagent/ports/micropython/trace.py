"""Where an exception was raised, in the words of the source.

The agent that `flash` installs has no line numbers, and names that mean nothing. A file beside it
has a line for each function: its file, its name there, and what the source calls it.
"""

import io
import sys


def place_of(error: BaseException, slot: str) -> str:
    trace = io.StringIO()
    sys.print_exception(error, trace)
    places = [line[7:] for line in trace.getvalue().split("\n") if line.startswith('  File "')]
    for place in reversed(places):
        start = "%s %s " % (place.split('"')[1], place.split()[-1])
        if ", line 1," not in place:
            return place  # in source, such as a user's driver
        try:
            with open(slot + "/edagent/functions.txt") as file:
                for line in file:
                    if line.startswith(start):
                        return line.split()[2]
        except OSError:
            break
    return places[-1] if places else "an unknown place"
