"""Tables as plain text, and as HTML for notebooks."""

import html
from collections.abc import Sequence


def format_table(header: Sequence[str], rows: Sequence[Sequence[object]], most_rows: int | None = None) -> str:
    """Plain columns, the first flush left and the others flush right."""
    shown = rows[:most_rows]
    cells = [list(header), *([_cell(value) for value in row] for row in shown)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, values, others)]) for name, *values in cells]
    return "\n".join(lines + [f"... and {len(rows) - len(shown)} more rows"] * (len(rows) > len(shown)))


def html_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Every cell stays text."""

    def line(tag: str, values: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in values) + "</tr>"

    return "<table>" + line("th", header) + "".join(line("td", row) for row in rows) + "</table>"


def _cell(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else str(value)
