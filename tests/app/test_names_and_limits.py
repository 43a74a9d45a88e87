"""Nothing of the user's is lost or overwritten, and what is too large is refused at once."""

import numpy as np
import pytest
from models import finish, launch

import liouv as lv
from liouv.app.model.columns import read_columns

DECAY = """
system = {H = [[0, 1], [1, 1]]}
equation = {kind = "lindblad"}
parameters = {g = 30}
jump = {operator = [[0, 1], [0, 0]], rate = "g"}
steady = {}
sweep = {parameter = "g", values = [30, 40]}
"""


def test_an_input_is_not_overwritten_however_its_path_is_spelled(run, tmp_path):
    (table := tmp_path / "out/potential.csv").parent.mkdir()
    table.write_text(text := "".join(f"{x},{x * x}\n" for x in range(-5, 6)))
    model = "grid = {kind = 'box', N = 3}\nlevels = {}\nparticle = {potential = {table = 'out\\potential.csv'}}"
    assert "is read by the model" in run(model, "--overwrite", status=2) and table.read_text() == text


def test_observables_may_have_our_names(run):
    table = run(DECAY + "rate = {product = {level = 1}}\nobservables = {error = {level = 0}}").tables["sweep"]
    assert np.allclose(table["error (observable)"], 1 - table["population"]) and np.isnan(table["error"]).all()
    assert (
        "forward" in run(DECAY + "observables = {forward = {level = 0}}", "--overwrite", pictures=True).tables["sweep"]
    )


def test_tables_may_have_any_name(tmp_path):
    results = lv.Results(
        lv.Levels(2), tables={name: {"k": np.arange(3.0)} for name in ("k (1/s)", "", ".", "k", "k/names")}
    )
    lv.save(tmp_path / "r.h5", results)
    assert lv.load(tmp_path / "r.h5").tables.keys() == results.tables.keys()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("title" + ".a" * 5000 + " = 1", "dots"),
        (
            DECAY.replace("[30, 40]", "{start = 1, stop = 2, count = 1e6}") + "observables = {a = {level = 0}}",
            "at most",
        ),
        ('system = {H = [[0, 0], [0, 1]]}\nequation = {kind = "lindblad"}\nescape = {}', "[escape] needs"),
    ],
)
def test_refusals_speak_of_the_file(run, model, words):
    assert words in run(model, status=2)


def test_a_limit_on_the_address_space_and_a_western_console(tmp_path):
    (tmp_path / "m.toml").write_text(
        "".join(f'[[grid]]\nkind = "ring"\nN = 30\nname = "q{n}"\n' for n in range(4)) + "[levels]"
    )
    script = "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)\n"
    script += "from liouv.app.cli import main; main(['info', 'm.toml']); print('βħΩ')"
    done = finish(launch("-c", script, cwd=tmp_path, env={"PYTHONIOENCODING": "cp1252"}))
    assert "needs about 5.54 GB" in done.stderr and done.stdout == "beta hbarOmega \n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0,1\n0.7,5\n0.8,4\n0.9,5\n1.0,7", None),
        (",0,1\n0,0.7,5\n1,0.8,4\n2,0.9,5\n3,1.0,7", [2, 3]),
        ("0.7\t5\n0.8\t\t4\n0.9\t\t5\n1.0\t7", None),
        ("x,E,d\n0.7,5,\n0.8,4,1\n0.9,5,n/a\n1.0,7,2", [1, 2]),
    ],
)
def test_tables_as_people_save_them(text, columns):
    assert read_columns(text, "t", columns).tolist() == [[0.7, 0.8, 0.9, 1.0], [5, 4, 5, 7]]


def test_a_point_among_whole_hundreds_is_queried():
    with pytest.raises(lv.InputError, match="thousands separator"):
        read_columns("0\t0\n15\t450\n30\t900\n45\t1.133", "t")
    assert read_columns("0\t1\n1\t2\n2\t5\n3\t9", "t").shape == (2, 4)
