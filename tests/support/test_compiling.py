import shutil

import pytest
from models import ROOT, TINY, run_python


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    shutil.copytree(ROOT / "liouv", site / "liouv", ignore=shutil.ignore_patterns("__pycache__"))
    for place in [home, *(folder / "__pycache__" for folder in site.rglob("*") if folder.is_dir())]:
        place.touch()
    run_python("-c", TINY, cwd=site, env={"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(site)})


@pytest.mark.slow
def test_a_full_cache_disk(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    run_python("-c", f"{limit}; {TINY}", env={"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"})


@pytest.mark.slow
def test_after_compile_nothing_is_left_to_compile():
    assert "kept in" in run_python("-m", "liouv", "compile").stdout
    assert "data saved" not in run_python("-c", TINY, env={"NUMBA_DEBUG_CACHE": "1"}).stdout


def test_a_damaged_cache_mends_itself(tmp_path):
    (tmp_path / "tiny.py").write_text(
        "from liouv.support.compiling import compiled\n@compiled\ndef twice(n):\n    return 2 * n\n"
        "print(twice(2), len(twice.stats.cache_hits))"
    )
    assert run_python("tiny.py", cwd=tmp_path).stdout == "4 0\n"
    next(tmp_path.rglob("*.nbi")).write_bytes(b"damaged")
    assert [run_python("tiny.py", cwd=tmp_path).stdout for _ in range(2)] == ["4 0\n", "4 1\n"]
