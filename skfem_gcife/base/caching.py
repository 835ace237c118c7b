"""A cached property that takes no lock.

Before Python 3.12, `functools` has one lock for all instances. Threads then wait for each other,
and a process that is forked while another thread holds the lock waits for ever.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """A property that is computed once for each instance, and then kept in it."""

    def __init__(self, func: Callable[[Any], Value]) -> None:
        self.func = func
        self.__doc__ = func.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.func.__name__] = self.func(instance)
        return value
