"""Results as CSV files and as a short summary."""

import csv
import io
from pathlib import Path

import numpy as np

from liouv.app.output.results import Results, all_tables, with_unit
from liouv.solve.converge import format_columns
from liouv.storage import replacing


def _as_text(name: str) -> str:
    """A spreadsheet would run a name like =A1, and turn one like 1e3 into a number."""
    return name if name[:1].isalpha() or name[:1] == "_" else "'" + name


def write_csv(results: Results, folder: Path) -> None:
    for name, table in all_tables(results).items():
        columns: list[tuple[str, np.ndarray]] = []
        for label, values in table:
            parts = [(f"{label} (real)", values.real), (f"{label} (imag)", values.imag)]
            columns += parts if np.iscomplexobj(values) else [(label, values)]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_as_text(label.replace("\r", " ")) for label, _ in columns)
        writer.writerows(zip(*(values.tolist() for _, values in columns), strict=True))
        with replacing(folder / f"{name}.csv") as stream:
            # Excel reads anything but ASCII correctly only after a byte-order mark.
            stream.write(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))


def summary(results: Results) -> str:
    tables, lines = all_tables(results), []

    def add(heading: str, result: object, table: str) -> None:
        columns = tables.get(table, [])
        if result or columns:
            lines.append(heading + (f": {repr(result).removeprefix('<Diagnostics: ')[:-1]}" if result else ""))
            if columns and len(columns[0][1]) > 16 and table == "observables":
                columns = [(name, values[np.linspace(0, len(values) - 1, 6).astype(int)]) for name, values in columns]
            lines.extend("  " + line for line in format_columns(columns).splitlines())

    add("convergence", None, "convergence")
    add("evolution", results.evolution and results.evolution.diagnostics, "observables")
    add("steady state", results.steady and results.steady.diagnostics, "steady")
    add("cycle average", results.cycle and results.cycle.diagnostics, "cycle")
    add("eigenvalues", results.spectrum and results.spectrum.diagnostics, "eigenvalues")
    if results.spectrum and results.spectrum.known_gap is not None:
        lines.append(f"  {with_unit('gap', results.units, 'rate')} = {results.spectrum.gap:.8g}")
    add("heat currents", None, "heat")
    add("converged value", None, "converged")
    add("sweep", None, "sweep")
    for name in ("correlation", "power_spectrum", "absorption"):
        lines += [f"{name}: {len(tables[name][0][1])} points"] if name in tables else []
    return "\n".join(lines)
