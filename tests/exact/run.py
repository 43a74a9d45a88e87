"""Whether the error that `accuracy` claims is true, on seeded jobs with known answers. judging.py has the verdicts."""

import argparse
import multiprocessing
import os
import sys
from collections import Counter

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
os.environ["LIOUV_PROGRESS"] = "0"

# After the settings above, which are read on import.
import numpy as np
from families import FAMILIES
from judging import FAULTS, judge

from liouv.app.warm_up import compile_kernels

LEAST_COVER = 0.97
MOST_RATIO = 5


def seed_range(text):
    return range(*map(int, text.split(":")))


def parsed(arguments):
    parser = argparse.ArgumentParser(description=__doc__, epilog="families: " + ", ".join(FAMILIES))
    parser.add_argument("families", nargs="*", help="by default all")
    parser.add_argument("--seeds", type=seed_range, default="0:10", help="a:b, without b (default 0:10)")
    parser.add_argument("--accuracy", type=float, default=0.01)
    parser.add_argument("--seconds", type=float, default=20.0, help="max_seconds of each job")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.families if name not in FAMILIES]:
        parser.error(f"no such family: {', '.join(unknown)}")
    if not given.seeds:
        parser.error("the range of seeds is empty")
    return given


def judge_task(task):
    return judge(*task)


def job_line(family, seed, found):
    settings = " ".join(f"{name}={value}" for name, value in (found.settings or {}).items())
    errors = f"true {found.true:7.1e}  claimed {found.claimed:7.1e} {'!' if found.is_covered is False else ' '}"
    message = " ".join(found.message.split())[:120]
    return f"{family:20} {seed:4} {found.verdict:6} {found.seconds:5.1f} s  {errors} {settings}  {message}".rstrip()


def cover(judgements):
    """Of the jobs that gave a value, the share whose claim covers the true error."""
    covered = [found.is_covered for found in judgements if found.is_covered is not None]
    return np.mean(covered) if covered else np.nan


def median_ratio(judgements):
    """Claimed over true, and how many values were left out because the reference cannot resolve their error."""
    ratios = [found.claimed / found.true for found in judgements if found.true > found.uncertainty]
    left_out = sum(found.true <= found.uncertainty for found in judgements)
    return np.median(ratios) if ratios else np.nan, left_out


def table_row(name, judgements):
    right = np.mean([found.verdict == "right" for found in judgements])
    (ratio, left_out), seconds = median_ratio(judgements), np.median([found.seconds for found in judgements])
    shares = f"{right:6.0%} {cover(judgements):8.1%}"
    return f"{name:20} {len(judgements):5} {shares} {ratio:11.1f} {left_out:9} {seconds:6.1f} s"


def failures(judgements):
    counts, (ratio, _) = Counter(found.verdict for found in judgements), median_ratio(judgements)
    reasons = [f"{counts[verdict]} {verdict}" for verdict in FAULTS if counts[verdict]]
    # Without any value the cover is NaN, which must not pass.
    if not cover(judgements) >= LEAST_COVER:
        reasons.append(f"the cover is under {LEAST_COVER:.0%}")
    if ratio > MOST_RATIO:
        reasons.append(f"the median claim is over {MOST_RATIO} times the true error")
    return reasons


def main(arguments=None):
    given = parsed(arguments)
    by_family = {family: [] for family in given.families or FAMILIES}
    tasks = [(family, seed, given.accuracy, given.seconds) for family in by_family for seed in given.seeds]
    # Otherwise the first jobs would pay for it out of their limits.
    compile_kernels()
    with multiprocessing.Pool(given.workers) as pool:
        for (family, seed, *_), found in zip(tasks, pool.imap(judge_task, tasks), strict=True):
            by_family[family].append(found)
            print(job_line(family, seed, found), flush=True)
    everything = [found for judgements in by_family.values() for found in judgements]
    print(f"\n{'family':20}  jobs  right  covered  claim/true  left out     time")
    for name, judgements in (by_family | {"all": everything}).items():
        print(table_row(name, judgements))
    print("\nThe ratio and the time are medians. The ratio leaves out errors below the reference's own uncertainty.")
    print(", ".join(f"{n} {verdict}" for verdict, n in Counter(found.verdict for found in everything).most_common()))
    if reasons := failures(everything):
        print("FAILED: " + "; ".join(reasons))
    return int(bool(reasons))


if __name__ == "__main__":
    sys.exit(main())
