import sys

import pytest
from models import (
    double_well,
    oscillator,
    rotor,
)

import liouv as lv
from liouv.support import progress


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_the_bar_is_gone_before_a_warning(capsys, monkeypatch):
    L = oscillator(3, 0.1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("warnings.showwarning", lambda *_: print("WARNED", file=sys.stderr))
    lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1], progress=True)
    assert "\rWARNED" in capsys.readouterr().err


def test_progress_bar(capsys):
    L = rotor(5)
    lv.evolve(L, lv.gaussian(L.grid), [0, 1])
    assert capsys.readouterr().err == ""
    lv.evolve(L, lv.gaussian(L.grid), [0, 1], progress=True)
    assert "evolving" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_progress(terminal, capsys, monkeypatch):
    monkeypatch.delenv("LIOUV_PROGRESS")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.task("quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0.005)
    monkeypatch.setattr(progress, "_TERMINAL_INTERVAL", 0.005)
    lv.rate(*double_well(0.5, auxiliaries=300))
    shown = capsys.readouterr().err
    assert "rate; " in shown and "residual" in shown and ("\r" in shown, "\n" in shown) == (terminal, not terminal)
