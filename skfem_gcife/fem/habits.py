"""What scikit-fem's users try first, answered in their terms."""

import sys
from typing import Any

import skfem
from skfem.element import DiscreteField


class FirstOrderField(DiscreteField):
    """A function with its gradient, which says so if it is asked for more."""

    @property
    def hess(self) -> Any:
        raise AttributeError(
            "The functions of skfem_gcife have values and gradients, but no second derivatives. "
            "Write the equation as a system of second order."
        )

    @hess.setter
    def hess(self, value: None) -> None:
        pass  # scikit-fem sets it to None

    def get(self, n: int) -> Any:
        return None if n and self._extra_attrs[n - 1] == "hess" else super().get(n)


def is_for_a_matrix() -> bool:
    """Tell whether the method that asks was called by a form that assembles a matrix."""
    form = sys._getframe(2).f_locals.get("self")
    return isinstance(form, skfem.BilinearForm) or type(form).__name__ == "NonlinearForm"
