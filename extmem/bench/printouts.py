"""The rows of a benchmark as CSV, or as a table to read."""

import csv
import io
from typing import Any

from extmem._util.printable import as_cell, printable
from extmem.bench.runs import MODELLED

Row = dict[str, Any]
_STATISTICS = ("mean", "median", "p99")
_TITLES = {MODELLED: "microseconds, by the model"}


def as_csv(rows: list[Row]) -> str:
    names = [name for name in rows[0] if name != "pages_by_phase"]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([names, *([as_cell(row[name]) for name in names] for row in rows)])
    return text.getvalue()


def summaries_as_table(rows: list[Row]) -> str:
    measures = [name.removesuffix("_p99") for name in rows[0] if name.endswith("_p99")]
    lines = [
        f"{rows[0]['operation']:<29}" + "".join(f"{_TITLES.get(m, m):>30}" for m in measures),
        f"{'length':>7}{'queries':>9}{'results':>13}"
        + "".join(f"{name:>10}" for name in _STATISTICS) * len(measures)
        + "  index" * ("index" in rows[0]),
    ]
    for row in rows:
        cells = [row[f"{name}_{statistic}"] for name in measures for statistic in _STATISTICS]
        start = f"{row['length']:>7,}{row['queries']:>9,}{row['results_mean']:>13,.1f}"
        numbers = "".join(f" {cell:>9,.{int(cell < 1000)}f}" for cell in cells)
        lines.append(start + numbers + (f"  {printable(row['index'])}" if "index" in row else ""))
    return _with_the_model(lines, rows[0])


def queries_as_table(rows: list[Row]) -> str:
    texts = [name for name in ("index", "pattern") if name in rows[0]]
    numbers = [name for name in rows[0] if name not in (*texts, "operation", "model")]
    widths = [max(len(name), 9) for name in numbers]
    lines = ["  ".join([*map(str.rjust, numbers, widths), *texts])]
    for row in rows:
        cells = map(str.rjust, (f"{row[name]:,.0f}" for name in numbers), widths)
        lines.append("  ".join([*cells, *(printable(row[name]) for name in texts)]))
    return _with_the_model(lines, rows[0])


def _with_the_model(lines: list[str], row: Row) -> str:
    return "\n".join([*lines, *([row["model"]] if "model" in row else [])]) + "\n"
