"""A run as CSV: a row for each step, and one more wherever an event divides a step.

No cell starts with what a user wrote but for a node's id, which starts with a letter or a digit
and always has words after it. So a spreadsheet finds no formula, date or number in the text.
"""

import csv
import io
from pathlib import Path

from edhost._files import write_atomically
from edhost._scenario.play import Run
from edhost._words import rounded

VERSION = 1


def write_table(path: Path, run: Run) -> None:
    scenario, unit = run.scenario, run.result.unit
    nodes, batteries = list(run.timeline.setpoints), list(run.timeline.charges)
    settings = list(scenario.profile.values) if scenario.profile else []
    machines = nodes if scenario.has_bus else []
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(
        [
            *("time", "time_s", "status", "price", "cost", "imbalance", "max_error", "groups"),
            *(f"{node} ({unit})" for node in nodes),
            *(f"{node}.soc" for node in batteries),
            *map(str, settings),
            *(f"{node}.delivered" for node in machines),
            *("events", "version"),
        ]
    )
    for span in run.spans:
        survey = span.survey
        writer.writerow(
            [
                scenario.clock.label(span.time_ms),
                _number(span.time_ms / 1000),
                survey.status,
                _number(survey.price if survey.is_optimal else None, decimals=9),
                _number(span.cost),
                _number(survey.imbalance),
                _number(survey.max_error),
                len(survey.groups),
                *(_number(survey.setpoints.get(node)) for node in nodes),
                *(_number(span.charges.get(node)) for node in batteries),
                *(_number(span.readings[setting], decimals=9) for setting in settings),
                *(_number(span.delivered.get(node)) for node in machines),
                "; ".join(span.events),
                VERSION,
            ]
        )
    write_atomically(path, text.getvalue())


def _number(value: float | None, decimals: int = 6) -> str:
    if value is None:
        return ""
    return f"{rounded(value, decimals):.{decimals}f}".rstrip("0").rstrip(".")
