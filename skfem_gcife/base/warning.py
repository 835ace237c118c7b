"""Warnings that point at the user's own line."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = Path(__file__).parents[1]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside this package, however deep in it the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _PACKAGE in Path(frame.f_code.co_filename).parents:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
