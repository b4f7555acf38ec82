"""Fixed-width text tables."""


def cells(values, widths, formats=None):
    """Right-align `values`. None leaves a cell blank, or the whole row."""
    values = values or [None] * len(widths)
    formats = formats or [""] * len(widths)
    return "".join(
        ("" if value is None else format(value, spec)).rjust(width)
        for value, width, spec in zip(values, widths, formats, strict=True)
    )


def milliseconds(seconds):
    value = 1000 * seconds
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def block(lines):
    return "\n".join(line.rstrip() for line in lines)


def beside(title, rows, label_width):
    """Lay out `rows` of (label, our cells, the published cells)."""
    width = len(rows[0][1])
    heading = ("", "ours".center(width), "published".center(width))
    lines = [f"{a:<{label_width}}{b}  |{c}" for a, b, c in (heading, *rows)]
    return block([title, "", *lines])


def columns(rows, text_columns=1):
    """Fit each column to its cells. The leading `text_columns` are left-aligned."""
    rows = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return block(
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def page(blocks):
    return "\n\n\n".join(blocks) + "\n"
