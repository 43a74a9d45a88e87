"""The manual's code runs as a user would run them."""

import re
import shutil

import pytest
from models import ROOT, run_python

import liouv as lv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.gallery
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks(page, tmp_path):
    assert "Warning" not in run_python("-c", "\n".join(blocks(page, "python")), cwd=tmp_path).stderr


@pytest.mark.gallery
def test_toml_blocks(tmp_path):
    for number, text in enumerate(block for page in PAGES for block in blocks(page, "toml")):
        (tmp_path / "model.toml").write_text(text)
        run_python("-m", "liouv", "run", "model.toml", "--out", number, cwd=tmp_path)
    assert all(any(tmp_path.glob(f"*/{name}")) for name in ("rate.csv", "sweep.png", "currents.csv", "spectrum_2d.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or re.search(rf"(?im)^#+ {anchor.replace('-', '[ -]')}$", path.read_text())


def test_the_api_page_lists_the_public_names():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in lv.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_gallery_shows_every_example():
    text, names = (ROOT / "docs/gallery.md").read_text(), [path.name for path in (ROOT / "examples").glob("[a-z]*.*")]
    assert [name for name in names if f"(../examples/{name})" not in text and not name.endswith(".csv")] == []


@pytest.mark.gallery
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
