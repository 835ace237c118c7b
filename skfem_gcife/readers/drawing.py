"""What every reader returns, and the limits that they share."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..base.arrays import Array
from ..regions.areas import Area

# These are far above what drawings hold, and far below what would exhaust a machine.
MOST_BYTES = 200_000_000
MOST_PARTS = 500_000
MOST_VERTICES = 2_000_000
DEEPEST = 64

# The name of the material in a file that names none.
UNNAMED = "inclusion"


@dataclass
class Drawing:
    """Named `shapes` in the order of painting, and what the user must be told of them.

    Attributes
    ----------
    skipped
        Counts of the things that have no inside.
    remarks
        For each way in which the shapes differ from what the file shows, the places where they do.
        It is a sentence with ``{}`` for those.
    page
        The box that the file shows, if it has one.
    numbered
        Whether the shapes are faces, whose names are their numbers.
    """

    shapes: list[tuple[Hashable, Area]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: dict[str, list[str]] = field(default_factory=dict)
    page: Array | None = None
    numbered: bool = False

    def remark(self, sentence: str, place: str) -> None:
        """Note that `sentence` holds at `place`."""
        self.remarks.setdefault(sentence, []).append(place)

    def sentences(self) -> list[str]:
        """Return the `remarks`, each with its first place."""
        sentences = []
        for sentence, places in self.remarks.items():
            first, *others = dict.fromkeys(places)
            more = f", and {len(others)} more" if others else ""
            sentences.append(sentence.replace("{}", f"({first}{more})"))
        return sentences


def optional(module: str, package: str, path: Path) -> Any:
    """Import the parser that `path` needs, or say how to install it."""
    if find_spec(module.partition(".")[0]) is None:
        raise ModuleNotFoundError(
            f"Reading {path.name} needs {package}. Install it with: pip install {package} "
            '(or all parsers with: pip install ".[files]" in a clone of skfem-gcife).',
            name=module,
        )
    return import_module(module)


def too_large(path: Path, what: str) -> ValueError:
    """Return the error for a file that is past a limit on `what`."""
    return ValueError(f"{path} is over the limit of {what}. Simplify it, or split it up.")
