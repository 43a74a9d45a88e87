"""`make stress`: many random models, each within a time limit. The arguments are the first seed and the count."""

import contextlib
import io
import multiprocessing
import os
import signal
import sys
from collections import Counter
from pathlib import Path

os.environ |= {"OMP_NUM_THREADS": "1", "LIOUV_PROGRESS": "0"}
sys.path.append(str(Path(__file__).parents[1]))
SECONDS = 60


def out_of_time(*_):
    raise TimeoutError(f"no answer within {SECONDS} s")


def verdict(seed):
    from verdicts import judge

    signal.signal(signal.SIGALRM, out_of_time)
    signal.alarm(SECONDS)
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return judge(seed)
    except Exception as fault:
        print(f"{seed}: {type(fault).__name__}: {fault}", flush=True)
        return "fault"
    finally:
        signal.alarm(0)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (0, 2000))
    with multiprocessing.Pool() as pool:
        counts = Counter(pool.imap_unordered(verdict, range(first, first + count), 10))
    print(", ".join(f"{number} {name}" for name, number in counts.most_common()))
    sys.exit("fault" in counts)
