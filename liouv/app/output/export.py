"""Results as CSV files and as a short summary."""

import csv
import io
from pathlib import Path

import numpy as np

from liouv.app.output.results import CURVES, IN_TIME, OF_EACH_POINT, Results, all_tables, with_unit
from liouv.states.diagnostics import Diagnostics
from liouv.support.display import format_columns
from liouv.support.files import replacing

# A table of one row with more numbers than this is shown as a column.
_MOST_SIDE_BY_SIDE = 5


def _as_text(name: str) -> str:
    """A spreadsheet would run a name like =A1, and turn one like 1e3 into a number."""
    return name if name[:1].isalpha() or name[:1] == "_" else "'" + name


def _headed_tables(results: Results) -> dict[str, list[tuple[str, np.ndarray]]]:
    """A swept parameter's heading names its unit, unless that is one of the file's."""
    usual = {"", "K", f"1/({results.units.get('energy')})", *results.units.values()}
    swept = list(results.tables.get("sweep", ()))[: results.swept]
    headings = {name: f"{name} ({unit})" for name in swept if (unit := results.labels.get(name, "")) not in usual}
    return {
        table: [(headings.get(name, name), values) for name, values in columns]
        for table, columns in all_tables(results).items()
    }


def write_csv(results: Results, folder: Path) -> None:
    for name, table in _headed_tables(results).items():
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


def _headline(results: Results) -> list[str]:
    """The rate, last, where the eye falls."""
    if "rate" not in results.tables:
        return []
    forward, backward, population, error = (column[0] for column in results.tables["rate"].values())
    unit = " " + results.units["rate"] if results.units else ""
    margin = "" if np.isnan(error) else f" ± {error:.2g}"
    return [
        f"rate: forward {forward:.5g}{margin}{unit}, backward {backward:.5g}{unit}",
        f"  the product's population is {population:.5g}, "
        f"and the next rate is {results.tables['separation']['separation'][0]:.2g} times as fast",
        *(["  its error is not known: set accuracy under [equation]"] if np.isnan(error) else []),
    ]


def summary(results: Results) -> str:
    tables, lines = _headed_tables(results), []
    # Those of a sweep have the rows of all its points, and are only counted.
    long = {
        name: tables.pop(name)
        for name in (OF_EACH_POINT if "sweep" in tables else (*CURVES, *IN_TIME.values()))
        if name in tables
    }

    def add(heading: str, table: str, diagnostics: Diagnostics | None = None) -> None:
        columns = tables.get(table, [])
        if diagnostics or columns:
            lines.append(heading + (f": {diagnostics.summary}" if diagnostics else ""))
            if columns and len(columns[0][1]) > 16 and table == "observables":
                columns = [(name, values[np.linspace(0, len(values) - 1, 6).astype(int)]) for name, values in columns]
            lines.extend("  " + line for line in format_columns(columns).splitlines())

    add("convergence", "convergence" if "converged" in tables else "")
    add("levels", "levels")
    for heading, table, result in (
        ("evolution", "observables", results.evolution),
        ("steady state", "steady", results.steady),
        ("cycle average", "cycle", results.cycle),
        ("eigenvalues", "eigenvalues", results.spectrum),
    ):
        add(heading, table, result.diagnostics if result else None)
    if results.spectrum and results.spectrum.known_gap is not None:
        lines.append(f"  {with_unit('gap', results.units, 'rate')} = {results.spectrum.gap:.8g}")
    headings = {
        "heat": "heat currents",
        "currents": "currents out of the leads",
        "escape": "rate of escape",
        "rate_matrix": "rates among the regions",
        "time_integral": "integrals over all time",
        "counting": "counting statistics",
        "gradient": "slopes",
        "errors": "estimated errors",
    }
    for name in (name for name in ("rate_matrix", "time_integral", "gradient", "errors") if name in tables):
        if len(tables[name]) > _MOST_SIDE_BY_SIDE:
            names, values = zip(*tables[name], strict=True)
            tables[name] = [("name", np.array(names)), ("value", np.concatenate(values))]
    for table, heading in (headings | {"converged": "converged value", "sweep": "sweep"}).items():
        add(heading, table)
    lines += [f"{name}: {len(columns[0][1])} points" for name, columns in long.items()]
    return "\n".join(lines + _headline(results))
