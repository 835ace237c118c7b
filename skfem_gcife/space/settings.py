"""An element's arguments, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.data import Piecewise
from ..curves.curve import Curve
from ..local.conditions import NAMED, Conditions, steady
from ..local.orthonormal import APPROACHES

Pairs = tuple[tuple[Any, Any], ...]


@dataclass(frozen=True)
class Settings:
    """What defines the space; `beta` and `rho` hold one ``(minus, plus)`` pair for each curve."""

    degree: int
    curves: tuple[Curve, ...]
    beta: Pairs
    rho: Pairs
    construction: str
    orthonormalize: str | None
    conditions: Conditions

    @classmethod
    def checked(
        cls,
        degree: Any,
        interface: Any,
        beta: Any,
        rho: Any,
        construction: Any,
        orthonormalize: Any,
        conditions: Any,
    ) -> "Settings":
        """Return the settings, or raise an error that names the bad argument."""
        curves = tuple(interface) if isinstance(interface, Sequence) else (interface,)
        if not curves:
            raise ValueError("interface holds no curve. Does the level set change sign in its box?")
        if not all(isinstance(curve, Curve) for curve in curves):
            raise TypeError(
                "interface must be a curve, such as Circle(...), or a sequence of curves. "
                "Make them from points with SplineCurve, or a function with level_set_curves."
            )
        if not callable(conditions):
            conditions = NAMED[checks.choice(conditions, "conditions", tuple(NAMED))]
        settings = cls(
            checks.whole(degree, "degree", 1, 10),
            curves,
            _pairs(beta, "beta", len(curves), functions=True),
            _pairs(rho, "rho", len(curves), functions=False),
            checks.choice(construction, "construction", ("general", "special")),
            checks.choice(orthonormalize, "orthonormalize", tuple(APPROACHES)),
            conditions,
        )
        if construction == "special" and (conditions is not steady or settings.varying):
            raise ValueError(
                "The special construction holds for steady conditions and constant beta only. "
                "Use construction='general'."
            )
        return settings

    @property
    def varying(self) -> bool:
        """Whether beta is a function anywhere."""
        return any(callable(value) for pair in self.beta for value in pair)

    @property
    def count(self) -> int:
        """The default number of quadrature points a direction on an uncut cell."""
        return self.degree + 2


def _is_pair(value: Any) -> bool:
    return (isinstance(value, tuple | list) or np.ndim(value) > 0) and len(value) == 2


def _pairs(value: Any, name: str, curves: int, functions: bool) -> Pairs:
    value = value.parts if isinstance(value, Piecewise) else value
    rows = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    if _is_pair(rows) and not any(map(_is_pair, rows)):
        rows = [rows] * curves
    if len(rows) != curves or not all(map(_is_pair, rows)):
        raise ValueError(
            f"{name} must be a pair (minus, plus), or one pair for each of the {curves} "
            f"curve(s), not {value!r}."
        )

    def half(v: Any) -> Any:
        return v if functions and callable(v) else checks.positive(v, name)

    return tuple((half(minus), half(plus)) for minus, plus in rows)


def by_zone(pairs: Pairs, name: str, side_zone: Array) -> tuple[Any, ...]:
    """Return the coefficient of each zone, refusing pairs that contradict each other."""
    found: dict[int, tuple[Any, str]] = {}
    for (curve, side), zone in np.ndenumerate(side_zone):
        value, place = pairs[curve][side], f"the {('minus', 'plus')[side]} side of curve {curve}"
        other, other_place = found.setdefault(int(zone), (value, place))
        if value != other:
            raise ValueError(
                f"The pairs of {name} contradict each other: {other_place} and {place} are one "
                f"region, but have {other!r} and {value!r}. Give one (minus, plus) pair for each "
                "curve, agreeing where they meet, or swap a curve's sides with flipped()."
            )
    return tuple(found[zone][0] for zone in range(len(found)))
