"""Read a table of points from a text file, as people save them."""

import codecs
import csv
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from ..base.arrays import Array, norm

SIZE_LIMIT = 32_000_000

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_DAMAGED = re.compile(r"[+-]?[.,]?\d.*|[+-]?(nan|inf\w*|na|n/a|null|none|#.*|[-?]?)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's error value, such as #N/A, is a bad number and no comment.
_COMMENT = re.compile(r"(?:^|(?<=[\s\d]))#(?!N/A|[A-Z/0]+[!?])|(?:^|(?<=\s))(?:%|//|!)")
_DELIMITERS = (";", "\t", "|", ",", None)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An airfoil's two sides start and end within this share of its chord of each other.
_BLUNT = 0.2


@dataclass(frozen=True)
class Line:
    place: str
    text: str
    comment: str

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.place}: {cause} The line reads {self.text[:80]!r}.")


@dataclass(frozen=True)
class Table:
    """The `points`, ``(2, n)``, with their `lines` and the `others` of their columns by name.

    `after_blank` lists the points that follow a blank line.
    """

    points: Array
    lines: list[Line]
    others: dict[str, list[str]]
    after_blank: list[int]


def read_table(path: Path) -> Table:
    """Return the table in a text file, or raise an error that names the doubtful line."""
    lines = _read_lines(path)
    delimiter = _delimiter(lines)
    table = [(line, _fields(line.text, delimiter)) for line in lines]
    first = next((i for i, (_, fields) in enumerate(table) if _is_data(fields, table[:i])), None)
    if first is None:
        cause = "expected two numbers a line, x and y, but found no such line."
        texts = [line for line in lines if line.text]
        raise texts[-1].error(cause) if texts else ValueError(f"{path}: the file has no points.")
    rows = [(line, fields) for line, fields in table[first:] if fields]
    columns, header = _named_columns(lines[:first], delimiter, rows[0][1])
    # Under a header, a row may leave the columns after x and y empty.
    width = len(rows[0][1])
    allowed = range(max(columns) + 1, len(header) + 1) if columns else [width]
    for line, fields in rows:
        if len(fields) not in allowed:
            raise line.error(
                f"it has {len(fields)} columns, but the first row of numbers has {width}. "
                "Correct whichever is not a point, or comment it out with #."
            )
    _check_preamble(table[:first], len(rows))
    axes = columns or _unnamed_columns(rows)
    points = _numbers(rows, axes, delimiter)
    row_lines = [line for line, _ in rows]
    if (order := _lednicer_order(points)) is not None:
        return Table(points[:, order], [row_lines[k] for k in order], {}, [])
    _check_first_point(rows[0][0], points)
    names = header or (["id"] if _leads_with_identifier(rows) else [])
    others = {
        name: [fields[k] if k < len(fields) else "" for _, fields in rows]
        for k, name in enumerate(names)
        if k not in axes
    }
    place = np.cumsum([bool(fields) for _, fields in table[first:]])
    blanks = {
        int(k)
        for k, (line, fields) in zip(place, table[first:], strict=True)
        if not fields and not line.comment
    }
    return Table(points, row_lines, others, sorted(blanks - {len(rows)}))


def _lednicer_order(points: Array) -> Array | None:
    """Return the order round an airfoil that is given as two counts and two sides from its nose."""
    upper, lower = points[:, 0]
    x = points[0]
    if min(upper, lower) < 2 or upper % 1 or upper + lower != len(x) - 1:
        return None
    top = np.arange(1, int(upper) + 1)
    bottom = np.arange(int(upper) + 1, len(x))
    top_nose, top_tail = x[top[[0, -1]]]
    bottom_nose, bottom_tail = x[bottom[[0, -1]]]
    rising = top_tail > max(top_nose, bottom_nose) and bottom_tail > bottom_nose
    # Both sides span the chord, so they start together and end together, but for a blunt edge.
    apart = np.abs(points[:, top[[0, -1]]] - points[:, bottom[[0, -1]]]).max()
    rising = rising and apart < _BLUNT * np.ptp(x[1:])
    shared = (points[:, top[0]] == points[:, bottom[0]]).all()
    return np.append(top[::-1], bottom[int(shared) :]) if rising else None


def _leads_with_identifier(rows: list[tuple[Line, list[str]]]) -> bool:
    """Tell whether, of three columns, the first holds whole numbers that each last three rows."""
    labels = [fields[0] for _, fields in rows]
    runs = [len(list(run)) for _, run in groupby(labels)]
    whole = all(_NUMBER.fullmatch(label) and _value(label) % 1 == 0 for label in set(labels))
    has_three_columns = len(rows[0][1]) == 3
    each_has_one_run = len(runs) == len(set(labels)) > 1
    return has_three_columns and whole and each_has_one_run and min(runs) >= 3


def _read_lines(path: Path) -> list[Line]:
    with path.open("rb") as file:
        raw = file.read(SIZE_LIMIT + 1)
    if len(raw) > SIZE_LIMIT:
        raise ValueError(f"{path} is over the size limit of 32 MB. Thin out its points.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # A legacy code page can only garble words, and these stay apart. A garbled number is refused.
    text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save the two columns as CSV.")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "").rstrip("\x1a")
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        content, *comment = _COMMENT.split(line, maxsplit=1)
        lines.append(Line(f"{path}, line {number}", content.rstrip(), "".join(comment)))
    return lines


def is_garbled(field: str) -> bool:
    """Tell whether `field` had bytes that its file's encoding does not explain."""
    return re.search("[\udc80-\udcff]", field) is not None


def _fields(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None or '"' not in text:
        parts = text.split(delimiter)
    else:
        parts = next(csv.reader([text[:100_000]], delimiter=delimiter, skipinitialspace=True))
    fields = [part.strip().strip("\"'").strip() for part in parts]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _count_numbers(fields: list[str]) -> int:
    return sum(_NUMBER.fullmatch(field) is not None for field in fields)


def _delimiter(lines: list[Line]) -> str | None:
    """Return the delimiter under which most lines are rows of numbers; None for spaces."""
    trial = [line.text for line in lines if line.text][-200:]

    def score(delimiter: str | None) -> tuple[int, int, int]:
        rows = [_fields(text, delimiter) for text in trial]
        others = [len(row) - _count_numbers(row) for row in rows if _count_numbers(row) >= 2]
        return others.count(0), len(others), -sum(others)

    return max(_DELIMITERS, key=score)


def _is_data(fields: list[str], before: list[tuple[Line, list[str]]]) -> bool:
    """Tell whether a line is a row of numbers, perhaps with labels under a header."""
    count = _count_numbers(fields)
    if count < 2:
        return False
    if count == sum(map(bool, fields)):
        return True
    return any(len(names) == len(fields) and _find_axes(names) for _, names in before)


def _called(axis: str, names: list[str]) -> list[int]:
    """Return the columns named like `axis`: those named just so, if there are any."""
    words = [re.findall("[a-z]+", re.sub("([a-z])([XY])", r"\1 \2", n).lower()) for n in names]
    spellings = {axis + suffix for suffix in ("", "coord", "pos", "m", "s")}
    plain = [i for i, name in enumerate(words) if name == [axis]]
    return plain or [i for i, name in enumerate(words) if spellings & set(name)]


def _find_axes(names: list[str]) -> tuple[int, int] | None:
    x = _called("x", names)
    y = _called("y", names)
    return (x[0], y[0]) if len(x) == len(y) == 1 and x != y else None


def _named_columns(
    preamble: list[Line], delimiter: str | None, row: list[str]
) -> tuple[tuple[int, int] | None, list[str]]:
    """Return the columns that a header, commented out or not, calls x and y, and its names."""
    for line in reversed(preamble):
        text = re.sub(r"\([^)]*\)|\[[^]]*\]", "", line.text or line.comment)
        fields = _fields(text, delimiter)
        for names in (fields, _fields(text, ","), _fields(text, None)):
            if axes := _find_axes(names):
                is_header_row = names is fields and delimiter and line.text
                wider = is_header_row and len(names) > len(row) > max(axes)
                if len(names) == len(row) or wider:
                    return axes, names
                if axes[0] > axes[1] and len(row) in (2, len(names) + 1):
                    raise line.error("y is named before x, but not every column is. Name each.")
        if line.text and len(fields) == len(row) == 2 and _called("x", fields[1:]):
            raise line.error("this header names x but no y after it. Give both columns.")
    return None, []


def _unnamed_columns(rows: list[tuple[Line, list[str]]]) -> tuple[int, int]:
    line, first = rows[0]
    columns = [k for k, field in enumerate(first) if field or any(row[k] for _, row in rows)]
    if len(columns) > 2 and len(rows) > 2:
        labels = [fields[columns[0]] for _, fields in rows]
        if all(_NUMBER.fullmatch(label) for label in labels):
            steps = np.diff([_value(label) for label in labels])
            if _value(labels[0]) in (0, 1) and (steps == 1).all():
                columns = columns[1:]
        if len(columns) == 3 and len({fields[columns[2]] for _, fields in rows}) == 1:
            columns = columns[:2]
        if len(columns) == 3 and _leads_with_identifier(rows):
            columns = columns[1:]
    if len(columns) != 2:
        raise line.error(
            f"there are {len(first)} columns, and no header says which are x and y. Add one; "
            "with decimal commas, separate the columns by semicolons."
        )
    return columns[0], columns[1]


def _check_preamble(preamble: list[tuple[Line, list[str]]], count: int) -> None:
    """Make sure that no damaged point is skipped as a title."""
    for line, fields in preamble:
        if len(fields) == 1 and fields[0].isdecimal():
            if int(fields[0]) != count:
                raise line.error(f"this is a count or half a point, but {count} points follow.")
            continue
        if line.text.count('"') % 2 and _count_numbers(re.split("[;|,\t]", line.text)) > 1:
            raise line.error("a quoted field goes over the end of a line. Remove its line break.")
        words = re.split(r"[\s;|,]+", line.text.strip(" \t;|,").replace('"', ""))
        # A row of dashes stands for the units of plain numbers.
        damaged = (
            len(words) > 1
            and set(words) != {"-"}
            and all(_DAMAGED.fullmatch(word) for word in words)
        )
        fraction = any(_NUMBER.fullmatch(f) and not f.lstrip("+-").isdecimal() for f in fields)
        if fields and (
            damaged or (fraction and len(fields) <= 3 and not re.search("[:=]", line.text))
        ):
            raise line.error("this is neither a point nor a title. Correct it, or start it with #.")


def _value(field: str) -> float:
    return float(field.lower().replace(",", ".").replace("d", "e"))


def _numbers(
    rows: list[tuple[Line, list[str]]], columns: tuple[int, int], delimiter: str | None
) -> Array:
    cells = [(line, fields[k]) for line, fields in rows for k in columns]
    for line, field in cells:
        if not _NUMBER.fullmatch(field) or np.isinf(_value(field)):
            raise line.error(f"{field!r} is not a finite number. Write it plainly, or drop it.")
    commas, dots = ([cell for cell in cells if mark in cell[1]] for mark in ",.")
    if commas and dots:
        line, field = min(commas, dots, key=len)[0]
        raise line.error(f"{field!r} has another decimal mark than other lines. Use one.")
    marked = commas or (dots if delimiter == ";" else [])
    if 0 < len(marked) < len(cells) and all(_GROUPED.fullmatch(field) for _, field in marked):
        line, field = marked[0]
        raise line.error(f"{field!r} may hold a thousands separator. Save the file without them.")
    return np.array([_value(field) for _, field in cells]).reshape(-1, 2).T.copy()


def _check_first_point(line: Line, points: Array) -> None:
    """Refuse a first line such as ``400 2`` that counts the points rather than being one."""
    first = points[:, 0]
    rest = points[:, 1:]
    if rest.shape[1] < 3 or (first != first.round()).any() or first.min() < 0:
        return
    counts = rest.shape[1] in (*first, first.sum())
    stray = norm(rest[:, 0] - first) / max(norm(np.diff(rest)).max(), np.finfo(float).tiny)
    if stray > (1.5 if counts else 10) or (counts and (rest != rest.round()).all()):
        raise line.error(
            "this looks like a count or a header, not like the other points. Delete it, or "
            "start it with #; if it is a point, start the outline at another one."
        )
