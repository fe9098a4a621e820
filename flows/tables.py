"""Tables as plain text."""

from collections.abc import Sequence


def table_lines(rows: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """The first `text_columns` are aligned left, and the rest, which hold numbers, right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if column < text_columns else ">" for column in range(len(widths))]
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]
