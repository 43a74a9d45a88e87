"""The verdict on one job.

right:  no warning, within the accuracy, and a claim of at least a third of the true error.
told:   a warning with such a claim, or one of liouv's own errors.
UNTRUE: a warning, but too small a claim.
SILENT: no warning, and outside the accuracy or with too small a claim.
CRASH:  any other exception, or a run far past its limit.
"""

import contextlib
import io
import signal
import time
import warnings
import zlib
from typing import NamedTuple

import numpy as np
from families import FAMILIES

import liouv as lv

FAULTS = "UNTRUE", "SILENT", "CRASH"
# A claim is an estimate, so a verdict forgives this factor, and this share of the accuracy. The cover forgives neither.
FORGIVEN_FACTOR = 3
FORGIVEN_SHARE = 0.2


class Judgement(NamedTuple):
    """The errors are relative, each the largest over the job's quantities, and NaN if there was no value.

    `is_covered` tells whether every quantity lies within its own claim, give or take the reference's `uncertainty`.
    """

    verdict: str
    seconds: float
    true: float = np.nan
    claimed: float = np.nan
    uncertainty: float = np.nan
    is_covered: bool | None = None
    settings: dict | None = None
    message: str = ""


class Overrun(BaseException):
    """No `except Exception` within liouv may swallow it."""


@contextlib.contextmanager
def time_limit(seconds):
    def interrupt(*_):
        raise Overrun("far past max_seconds")

    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.alarm(int(seconds))
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, earlier)


def seeded_job(family, seed, goal):
    # The name is part of the seed, so that families do not share their random numbers.
    return FAMILIES[family](np.random.default_rng([zlib.crc32(family.encode()), seed]), goal)


def judge(family, seed, accuracy=0.01, seconds=20.0):
    """`family` is a name. `seconds` is the search's limit; the judgement has the CPU seconds that liouv took."""
    job = seeded_job(family, seed, {"accuracy": accuracy, "max_seconds": seconds})
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("always")
        try:
            with time_limit(2 * seconds + 20):
                answer = job.solve()
        except (Exception, Overrun) as error:
            verdict = "told" if isinstance(error, lv.LiouvError) else "CRASH"
            return Judgement(verdict, time.process_time() - began, message=f"{type(error).__name__}: {error}")
    messages = [str(warning.message) for warning in caught if issubclass(warning.category, lv.LiouvWarning)]
    return compared(job, answer, [*messages, *answer.warnings], accuracy, time.process_time() - began)


def compared(job, answer, messages, accuracy, seconds):
    scales = np.array([exact.scale for exact in job.exact])
    true = np.array([exact.distance(value) for exact, value in zip(job.exact, answer.values, strict=True)]) / scales
    claimed = np.array(answer.errors, dtype=float) / scales
    slack = max(FORGIVEN_SHARE * accuracy, job.uncertainty)
    # A NaN fails each of these comparisons, as it should.
    is_honest = np.all(true <= FORGIVEN_FACTOR * claimed + slack)
    is_accurate = np.all(true <= accuracy + slack)
    is_covered = bool(np.all(true <= claimed + job.uncertainty))
    if_warned = "told" if is_honest else "UNTRUE"
    if_not_warned = "right" if is_honest and is_accurate else "SILENT"
    verdict = if_warned if messages else if_not_warned
    errors = float(true.max()), float(claimed.max()), float(job.uncertainty)
    return Judgement(verdict, seconds, *errors, is_covered, dict(answer.settings), " | ".join(messages))
