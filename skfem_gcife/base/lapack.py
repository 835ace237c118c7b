"""The LAPACK routines that take most of the time, called so that other threads can run meanwhile.

SciPy's Python wrappers hold the interpreter's lock. Its Cython interface offers the same routines
as plain C functions, and ctypes lets go of the lock while one runs.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas

from .arrays import Array

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def _routine(module: Any, name: str) -> tuple[Callable[..., None], Any]:
    """Return the C function, and its type of integer; the capsule's name is its signature."""
    capsule = module.__pyx_capi__[name]
    signature = _name_of(capsule)
    integer = ctypes.c_int if b" int *" in signature.replace(b"(", b" ") else ctypes.c_int64
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))
    return kind(_address_of(capsule, signature)), integer


def _call(module: Any, name: str, *arguments: bytes | int | float | Array) -> None:
    """Call a routine as Fortran does, with a pointer to each argument."""
    function, integer = _routine(module, name)
    pointers: list[Any] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            assert value.dtype == np.float64 and (value.strides[0] == 8 or len(value) == 1)
            pointers.append(value.ctypes.data)
        elif isinstance(value, bytes):
            pointers.append(value)
        else:
            pointers.append(
                ctypes.byref((integer if isinstance(value, int) else ctypes.c_double)(value))
            )
    function(*pointers)


def eliminate(factor: Array, coupling: Array, rest: Array, positive: int) -> None:
    """Turn `coupling` ``B`` into ``B L^-T``, and subtract its square from the upper half of `rest`.

    The columns after the first `positive` count with the opposite sign.
    All three are in Fortran's order, and may be corners of larger arrays. `factor` is ``L``.
    """
    outer, inner = coupling.shape
    a, b, c = ((m, max(m.strides[1] // 8, len(m))) for m in (factor, coupling, rest))
    _call(cython_blas, "dtrsm", b"R", b"L", b"T", b"N", outer, inner, 1.0, *a, *b)
    for sign, own in ((-1.0, coupling[:, :positive]), (1.0, coupling[:, positive:])):
        if own.size:
            _call(cython_blas, "dsyrk", b"U", b"N", outer, own.shape[1], sign, own, b[1], 1.0, *c)
