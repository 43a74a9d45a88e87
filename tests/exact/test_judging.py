"""The judge itself, on answers that are made up."""

import warnings

import numpy as np
import pytest
from families import FAMILIES
from job import Answer, Job, exact_array
from judging import Judgement, judge
from run import failures, median_ratio

import liouv as lv


@pytest.fixture
def judged(monkeypatch):
    def judged(solve, exact=(100.0,)):
        monkeypatch.setitem(FAMILIES, "made_up", lambda rng, goal: Job(list(map(exact_array, exact)), solve))
        return judge("made_up", 0, accuracy=0.01)

    return judged


@pytest.mark.parametrize(
    ("value", "claim", "warns", "verdict", "is_covered"),
    [
        (100.5, 0.6, False, "right", True),
        (100.5, 0.4, False, "right", False),
        (100.9, 0.1, False, "SILENT", False),
        (102, 3, False, "SILENT", True),
        (100, np.nan, False, "SILENT", False),
        (np.nan, 1, False, "SILENT", False),
        (110, 20, True, "told", True),
        (110, 2, True, "UNTRUE", False),
    ],
)
def test_verdicts(judged, value, claim, warns, verdict, is_covered):
    def solve():
        if warns:
            warnings.warn("anything", lv.LiouvWarning, stacklevel=1)
        return Answer([value], [claim], {})

    found = judged(solve)
    assert (found.verdict, found.is_covered) == (verdict, is_covered)


@pytest.mark.parametrize(("error", "verdict"), [(lv.LiouvError, "told"), (KeyError, "CRASH")])
def test_only_liouvs_own_errors_tell(judged, error, verdict):
    def solve():
        raise error("anything")

    assert judged(solve).verdict == verdict


def test_a_small_quantity_cannot_hide_behind_a_large_one(judged):
    assert judged(lambda: Answer([100, 0.11], [0.5, 1e-4], {}), exact=(100.0, 0.1)).verdict == "SILENT"


def test_what_fails_a_run():
    good = Judgement("right", 1, true=1e-3, claimed=2e-3, uncertainty=1e-4, is_covered=True)
    assert not failures([good] * 99 + [good._replace(is_covered=False)])
    assert failures([good] * 9 + [good._replace(is_covered=False)])
    assert failures([good] * 99 + [Judgement("CRASH", 1)])
    assert failures([good._replace(claimed=6e-3)])
    assert median_ratio([good, good._replace(true=1e-5)]) == (2, 1)
