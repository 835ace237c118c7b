"""The contours in a table of points."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import shapely

from ..base.arrays import Array, norm
from .drawing import UNNAMED, Drawing
from .nesting import Loop, nested
from .rings import freehand_ring
from .table import Table, is_garbled, read_table

# A column with such a word in its name tells the contours apart.
_IDENTIFIER = re.compile(
    r"(?<![a-z])(id|contour|outline|polygon|ring|loop|roi|shape|object|particle|grain|label)s?(?![a-z])"
)
# A step up to this many times the longest one nearby goes on along the same contour.
_LIKE_A_STEP = 1.5


@dataclass(frozen=True)
class _Division:
    """The rows at which contours surely `start`, the first included, and those where one `may`."""

    start: list[int]
    may: list[int]


def read_outline(path: str | PathLike[str]) -> Array:
    """Return the points of shape ``(2, n)`` of the one outline in a text file of up to 32 MB.

    Columns may be separated by commas, semicolons, tabs or spaces, with a decimal point or
    comma. Titles, headers, comments and blank lines are skipped. With more than two columns,
    a header must name x and y, unless the third is a leading index or a constant z. An airfoil
    in Lednicer's layout is put in order round it.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or holds several contours; the message names the line.
    """
    table = read_table(Path(path))
    if len(start := _divide(table, None).start) > 1:
        raise table.lines[start[1]].error(
            f"another contour starts here; there are {len(start)}. Read them with read_regions."
        )
    return table.points


def read_contours(path: Path, tolerance: float | None, by: str | None) -> Drawing:
    """Return the file's contours. One inside another of the same material is a hole."""
    table = read_table(path)
    column = None if by is None else _column(table, by, path)
    division = _divide(table, column)
    for row in division.may:
        raise table.lines[row].error(
            "this point may start a new contour, or go on with the last. Remove the blank line "
            "before it, or end each contour with its first point, or add a column named id."
        )
    drawing = Drawing()
    loops = []
    for first, last in pairwise([*division.start, len(table.lines)]):
        name: Hashable = UNNAMED if column is None else _as_name(column[first])
        if name == "":
            raise table.lines[first].error(f"the column {by!r} is empty here. Name the material.")
        if is_garbled(str(name)):
            raise table.lines[first].error(
                "this material's name is in a legacy code page, and the file does not say which. "
                "Save it as UTF-8; spreadsheets call that CSV UTF-8."
            )
        if column is not None and last - first < 3:
            _refuse_stray_name(table, column, first, last)
        points = table.points[:, first:last]
        place = table.lines[first].place
        loops.append(Loop(name, *freehand_ring(points, tolerance, place, drawing)))
    drawing.shapes = [(loop.name, loop.area) for loop in nested(loops)]
    return drawing


def _refuse_stray_name(table: Table, column: list[str], first: int, last: int) -> None:
    """Refuse the few rows from `first` to `last` if their material is not that of a neighbour."""
    for other in (last, first - 1):
        if 0 <= other < len(column) and column[other] != column[first]:
            raise table.lines[first].error(
                f"the material is {column[first]!r} for only {last - first} point(s), beside "
                f"{column[other]!r}. If they are one contour, spell its name alike."
            )


def _column(table: Table, by: str, path: Path) -> list[str]:
    for name, column in table.others.items():
        if name.casefold() == by.strip().casefold():
            return column
    known = ", ".join(map(repr, table.others)) or "none"
    raise ValueError(f"{path} has no column {by!r}; beside x and y, its header names {known}.")


def _as_name(field: str) -> Hashable:
    return int(field) if re.fullmatch(r"-?\d{1,18}", field, re.ASCII) else field


def _changes(column: list[str]) -> list[int]:
    return [k for k in range(1, len(column)) if column[k].casefold() != column[k - 1].casefold()]


def _in_runs(changes: list[int], count: int) -> bool:
    """Tell whether a column's values last long enough for each to stand for a contour."""
    return bool(changes) and np.diff([0, *changes, count]).min() >= 3


def _divide(table: Table, material: list[str] | None) -> _Division:
    """Divide at each change of material or identifier, and where blanks or other columns hint."""
    count = len(table.lines)
    sure = {0, *_changes(material or [])}
    hints = set(table.after_blank)
    for name, column in table.others.items():
        if _in_runs(changes := _changes(column), count):
            if _IDENTIFIER.search(re.sub("([a-z])([A-Z])", r"\1 \2", name).lower()):
                sure = sure | set(changes)
                hints = hints - set(table.after_blank)
            elif material is None:
                hints |= set(changes)
    start = []
    may = []
    for first, last in pairwise([*sorted(sure), count]):
        breaks = [first, *sorted(k for k in hints if first < k < last), last]
        start.append(first)
        for k, end in pairwise(breaks[1:]):
            verdict = _starts_anew(table.points[:, start[-1] : k], table.points[:, k:last], end - k)
            if verdict is None:
                may.append(k)
            elif verdict:
                start.append(k)
    return _Division(start, may)


def _starts_anew(before: Array, rest: Array, size: int) -> bool | None:
    """Tell whether the first `size` points of `rest` begin another contour; None if unclear."""
    after = rest[:, :size]
    if min(before.shape[1], size) < 3:
        return False
    if not (before[:, 0] != before[:, -1]).any():
        return True
    longest = [_LIKE_A_STEP * norm(np.diff(points)).max() for points in (before, after)]
    if norm(after[:, 0] - before[:, -1]) > max(longest):
        return True
    is_open = norm(before[:, -1] - before[:, 0]) > longest[0]
    if is_open and shapely.LineString(np.hstack([before, after]).T).is_simple:
        return False
    return None if shapely.LinearRing(np.hstack([before, after]).T).is_simple else True
