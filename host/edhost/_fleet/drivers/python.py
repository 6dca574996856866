"""An output to the user's own Python."""

import ast
import re
from pathlib import Path

from edhost._errors import InputError
from edhost._files import read_text
from edhost._fleet.drivers.driver import Driver, Spec, read_line
from edhost._fleet.values import Fields

MODULE = "eddriver"


def _read_output(fields: Fields) -> Spec:
    """With the file's text as `source`, parsed but never run."""
    value = fields.require("python")
    path = Path(value.source.name).parent / read_line(value)
    try:
        source = read_text(path)
        ast.parse(source)
    except InputError as error:
        raise value.error(str(error)) from None
    except SyntaxError as error:
        raise value.error(f"{path}:{error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise value.error(f"{path}: is not Python source") from None
    if not re.search(r"\bset_power\b", source):
        raise value.error(f"{path}: must define set_power(watts)")
    return {"driver": MODULE, "source": source}


DRIVER = Driver(
    "python", "driver", read_output=_read_output, released_keys=frozenset(("driver", "source"))
)
