"""Tables and lists in Markdown."""

PAGE_WIDTH = 120


def in_words(items):
    """Return a list as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def table(header, rows):
    """Return a table whose columns of numbers are aligned to the right."""
    rows = [[str(cell).replace("|", r"\|") for cell in row] for row in rows]
    rules = ["---:" if _has_only_numbers(column) else "---" for column in zip(*rows, strict=True)]
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rules, *rows))


def _has_only_numbers(column):
    digits = [cell.strip("+-").replace(",", "").replace(".", "") for cell in column if cell]
    return bool(digits) and all(text.isdigit() for text in digits)
