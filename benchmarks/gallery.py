"""Runs the examples, prints their times, and renews the pictures of docs/gallery: `[name …]`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import ONE_THREAD, print_header, print_row
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
# Which of a model file's pictures is shown, the first that it has.
SHOWN = ("sweep", "spectrum_2d", "absorption", "eigenvalues", "levels", "steady", "marginals")
# Half of the print resolution is enough for a screen, and 128 colours keep the repository small.
SHRINK, COLOURS = 2, 128


def renew(example):
    is_script = example.suffix == ".py"
    with tempfile.TemporaryDirectory() as folder:
        command = [example] if is_script else ["-m", "liouv", "run", example, "--out", folder]
        began, environment = time.perf_counter(), os.environ | ONE_THREAD | {"MPLBACKEND": "agg", "LIOUV_PROGRESS": "0"}
        subprocess.run([sys.executable, *command], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        print_row(example.name, f"{time.perf_counter() - began:.0f} s")
        names = [example.stem, *["wigner"] * (example.stem == "harmonic"), *SHOWN]
        picture = Image.open(next(path for name in names if (path := Path(folder) / f"{name}.png").exists()))
        small = picture.convert("RGB").reduce(SHRINK).quantize(COLOURS, Image.Quantize.MEDIANCUT)
        small.save(ROOT / "docs" / "gallery" / f"{example.stem}.png", optimize=True)


if __name__ == "__main__":
    print_header("example", "time")
    for path in sorted((ROOT / "examples").glob("[a-z]*.*")):
        if path.suffix != ".csv" and (path.stem in sys.argv[1:] or not sys.argv[1:]):
            renew(path)
