"""The examples and the manual's code run as a user would run them."""

import re
import shutil

import numpy as np
import outside
import pytest
from models import ROOT, run_python

import liouv as lv

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Examples must be within the range of their equations, unless they show the paper's own limits.
STRICT = "import warnings, liouv; warnings.simplefilter('error', liouv.LiouvWarning)\n"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks(page, tmp_path):
    assert "Warning" not in run_python("-c", "\n".join(blocks(page, "python")), cwd=tmp_path).stderr


def test_toml_blocks(tmp_path):
    for number, text in enumerate(block for page in PAGES for block in blocks(page, "toml")):
        (tmp_path / "model.toml").write_text(text)
        run_python("-m", "liouv", "run", "model.toml", "--out", number, cwd=tmp_path)
    assert (tmp_path / "0/rate.csv").exists() and (tmp_path / "1/sweep.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or re.search(rf"(?im)^#+ {anchor.replace('-', '[ -]')}$", path.read_text())


def test_the_api_page_lists_the_public_names():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in lv.__all__ if not re.search(rf"`{name}\b", text)] == []


def kramers_follows_the_formula(rows):
    return np.all(np.abs(np.log(rows[:, 2] / rows[:, 3])) < 0.5) and 0 < rows[:7, 2].argmax() < 6


EXPECTED = {
    "kramers": kramers_follows_the_formula,
    "washboard": lambda rows: (np.diff(rows[:, 1] / rows[:, 0]) > 0).all() and (rows[:, 1] < rows[:, 0] / 4).all(),
    "ratchet": lambda rows: np.abs(rows[:, 1]).max() > 50 * abs(rows[0, 1]),
    "heat_flow": lambda rows: np.allclose(rows[:, 1], 0.021 * (rows[:, 0] - 1), atol=1e-3),
    "turnover": lambda rows: np.allclose(
        rows[[0, 3, 6, 7], 1], [outside.DOUBLE_WELL[eta] for eta in (0.01, 0.1, 1.0, 1.5)], rtol=0.025, atol=0
    ),
    "isotope_effect": lambda rows: (np.diff(rows[:, 3]) < 0).all() and rows[2, 1] == pytest.approx(2.459e9, rel=0.01),
    "fmo": lambda rows: np.allclose(rows[0], outside.FMO_POPULATIONS, atol=0.005),
    "pyrazine": lambda rows: np.allclose(rows[0], outside.PYRAZINE, atol=1e-3),
    "electron_transfer": lambda rows: (
        np.allclose(rows[:, 2:], rows[:, 1:2], rtol=0.02, atol=0) and rows[:, 1].argmax() == 3
    ),
    "escape": lambda rows: (
        np.allclose(rows[:4, 1], rows[:4, 2], 1e-3, 0) and np.allclose(rows[4:, 1], rows[4:, 2], 0.15, 0)
    ),
    "tunnelling_diode": lambda rows: np.allclose(rows[:, 1], rows[:, 3], rtol=0.01, atol=0),
    "rotor_absorption": lambda rows: rows[0, 1] % 1 == 0.5,
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("[a-z]*.py")), ids=lambda path: path.name)
def test_example_scripts(script, tmp_path):
    arguments = ["1.5"] * (script.stem == "turnover")
    output = run_python("-c", STRICT + script.read_text(), *arguments, cwd=tmp_path).stdout
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000
    if script.stem in EXPECTED:
        rows = [re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", line) for line in output.splitlines()]
        assert EXPECTED[script.stem](np.array(rows, dtype=float)), output


@pytest.mark.parametrize("model", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_models(model, tmp_path):
    run_python("-m", "liouv", "run", model, "--out", tmp_path)
    results = lv.load(tmp_path)
    assert results.complete and list(tmp_path.glob("*.png")) and list(tmp_path.glob("*.csv"))
    assert not results.warnings or model.stem == "harmonic"


def test_a_wheel_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "liouv", source / "liouv", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run_python("-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, source)
    installed = {"cwd": tmp_path, "env": {"PYTHONPATH": str(site)}}
    assert str(site) in run_python("-c", "import liouv; print(liouv.__file__)", **installed).stdout
    run_python(site / "bin/liouv", "init", **installed)
    done = run_python(site / "bin/liouv", "run", "model.toml", "--out", "out", **installed)
    assert "rate: forward 2.45" in done.stdout and "warning" not in done.stderr
