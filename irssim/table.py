"""Tables as plain text."""

from collections.abc import Sequence


def format_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], most_rows: int | None = None
) -> str:
    """Plain columns, the first flush left and the others flush right."""
    shown = rows[:most_rows]
    cells = [list(header), *([f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in shown)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, values, others)]) for name, *values in cells]
    return "\n".join(lines + [f"... and {len(rows) - len(shown)} more rows"] * (len(rows) > len(shown)))
