"""The rows of a benchmark as CSV, or as a table to read."""

import csv
import io
from typing import Any

from extmem._util.printable import as_cell, printable
from extmem.bench.runs import MODELLED
from extmem_storage.sizes import format_size

Row = dict[str, Any]
_STATISTICS = ("mean", "median", "p99")
_TITLES = {
    MODELLED: "microseconds, by the model",
    "counted_bytes": "bytes, as counted",
    "system_bytes": "bytes, by the system",
}


def as_csv(rows: list[Row]) -> str:
    names = [name for name in rows[0] if name != "pages_by_phase"]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([names, *([as_cell(row[name]) for name in names] for row in rows)])
    return text.getvalue()


def summaries_as_table(rows: list[Row]) -> str:
    measures = [name.removesuffix("_p99") for name in rows[0] if name.endswith("_p99")]
    labels = [name for name in ("cache", "index") if name in rows[0]]
    lines = [
        f"{rows[0]['operation']:<29}" + "".join(f"{_TITLES.get(m, m):>30}" for m in measures),
        f"{'length':>7}{'queries':>9}{'results':>13}"
        + "".join(f"{name:>10}" for name in _STATISTICS) * len(measures)
        + "".join(f"  {name}" for name in labels),
    ]
    for row in rows:
        cells = [row[f"{name}_{statistic}"] for name in measures for statistic in _STATISTICS]
        start = f"{row['length']:>7,}{row['queries']:>9,}{row['results_mean']:>13,.1f}"
        numbers = "".join(f" {cell:>9,.{int(cell < 1000)}f}" for cell in cells)
        lines.append(start + numbers + "".join(f"  {_label(row, n)}" for n in labels))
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


def replays_as_table(rows: list[Row]) -> str:
    lines = [f"{'cache':>10}  {'policy':<8}{'accesses':>14}{'misses':>14}{'miss ratio':>12}"]
    lines += [
        f"{format_size(row['cache']):>10}  {row['policy']:<8}"
        f"{row['accesses']:>14,}{row['misses']:>14,}{row['miss_ratio']:>12.4f}"
        for row in rows
    ]
    return "\n".join(lines) + "\n"


def _label(row: Row, name: str) -> str:
    return format_size(row[name]) if name == "cache" else printable(row[name])


def _with_the_model(lines: list[str], row: Row) -> str:
    return "\n".join([*lines, *([row["model"]] if "model" in row else [])]) + "\n"
