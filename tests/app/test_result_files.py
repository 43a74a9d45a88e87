import csv

import h5py
import pytest
from models import DATA, DRUDE, ROOT, assert_close, assert_same_state, pendulum, twisted

import liouv as lv
from liouv.app.cli import main


def test_a_file_of_format_1_opens_whole():
    results, L = lv.load(DATA / "results-format-1.h5"), lv.heom(pendulum(2), DRUDE, 1)
    run = lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1, 2], {"energy": pendulum(2)})
    assert results.model == (DATA / "model-format-1.toml").read_text() and results.versions["liouv"] == "0.1.0"
    assert_same_state(results.evolution.states[1], run.states[1])
    assert_close(results.evolution.expect["energy"], run.expect["energy"], 1e-9)
    assert_same_state(results.steady, lv.steady_state(L))
    assert_same_state(results.cycle.average, results.steady, 1e-6)
    assert_close(results.spectrum.gap, lv.relaxation_spectrum(L).gap)
    assert_close(
        results.tables["correlation"]["correlation"], lv.correlation(L, None, *[pendulum(2)] * 2, [0, 1]), 1e-8
    )
    assert results.steady.diagnostics.residual < 1e-11 and results.complete


@pytest.mark.filterwarnings("ignore::liouv.LiouvWarning")
def test_results_of_format_2_open_and_their_model_still_runs(run):
    stored = lv.load(DATA / "results-format-2.h5")
    fresh = run(stored.model)
    assert stored.space.dims == [2, 5] and stored.space.matches(fresh.space)
    assert_same_state(stored.evolution.states[1], fresh.evolution.states[1])
    assert_same_state(stored.steady, fresh.steady)
    assert_close(stored.spectrum.matrices[0], fresh.spectrum.matrices[0])
    assert_close(stored.tables["rate"]["forward"], fresh.tables["rate"]["forward"], 1e-6)


def test_saving_and_loading(tmp_path):
    H, path = twisted(3), tmp_path / "saved.h5"
    L = lv.qfpe(H, lv.OhmicBath(0.2, 0.4))
    run = lv.evolve(L, lv.gaussian(H.grid), [0, 1], {"a/b": H, "ψ": 1j * H})
    modes = lv.relaxation_spectrum(L, target=1j)
    lv.save(path, run, modes, run.final)
    loaded = lv.load(path)
    assert loaded.grid == H.grid and list(loaded.evolution.expect) == ["a/b", "ψ"]
    assert_close(loaded.evolution.expect["ψ"], run.expect["ψ"], 0)
    assert_close(loaded.spectrum.wigner, modes.wigner, 0)
    assert_same_state(loaded.steady, run.final, 1e-15)
    assert repr(loaded.evolution.diagnostics) == repr(run.diagnostics)
    with pytest.raises(lv.InputError, match="overwrite"):
        lv.save(path, modes)
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 3
    with pytest.raises(lv.InputError, match="newer liouv"):
        lv.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(lv.InputError, match="damaged"):
        lv.load(path)


def test_results_are_kept_unless_asked_and_names_stay_text(tmp_path, capsys):
    model, out = tmp_path / "model.toml", tmp_path / "out"
    names = '"=1+1" = "x"\n"1e3" = "p"\n"a,\\"$b^$\\"" = "x*p"\ntime = "H"'
    model.write_text((ROOT / "examples/rotor.toml").read_text().replace('p2 = "p^2"', names))
    assert main(["run", str(model), "--out", str(out)]) == 0
    header = next(csv.reader((out / "observables.csv").read_text().splitlines()))
    assert header == ["time", "'=1+1", "'1e3", 'a,"$b^$" (real)', 'a,"$b^$" (imag)', "time"]
    before = (out / "results.h5").read_bytes()
    (out / "notes.txt").write_text("mine")
    other = ["run", str(ROOT / "tests/data/pendulum.toml"), "--out", str(out), "--no-plots"]
    assert main(other) == 2 and main([*other, "--resume"]) == 2 and (out / "results.h5").read_bytes() == before
    assert main(["plot", str(out), "--smooth", "--animate"]) == 0 and (out / "wigner-smooth.gif").exists()
    assert main([*other, "--overwrite"]) == 0
    assert {path.name for path in out.iterdir()} == {"results.h5", "steady.csv", "eigenvalues.csv", "notes.txt"}
