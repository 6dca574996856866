"""Many trials, on every core."""

import signal
from collections.abc import Iterator
from functools import partial
from multiprocessing import get_context

from edsim.campaign.report import Reader, Report
from edsim.campaign.site_trial import run_site_trial
from edsim.campaign.trial import Trial


def run_trial(reader: Reader, seed: int) -> Report:
    """One seed in five is a site."""
    return run_site_trial(reader, seed) if seed % 5 == 1 else Trial(reader, seed).run()


def run_trials(reader: Reader, seeds: range, jobs: int | None = None) -> Iterator[Report]:
    """In the order of the seeds. Ctrl-C is left to the caller, and ends the workers."""
    with get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(partial(run_trial, reader), seeds, chunksize=4)
