"""Many trials, on every core."""

import signal
from collections.abc import Iterator
from functools import partial
from multiprocessing import get_context

from edsim.campaign.trial import Reader, Report, Trial


def run_trial(read: Reader, seed: int) -> Report:
    return Trial(read, seed).run()


def run_trials(read: Reader, seeds: range, jobs: int | None = None) -> Iterator[Report]:
    """In the order of the seeds. Ctrl-C is left to the caller, and ends the workers."""
    with get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(partial(run_trial, read), seeds, chunksize=4)
