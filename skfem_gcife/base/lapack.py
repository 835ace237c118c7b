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
from scipy.linalg.lapack import dpotrf, dtrtri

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


def eliminate(factor: Array, coupling: Array, rest: Array) -> None:
    """Turn `coupling` ``B`` into ``B L^-T``, and subtract its square from the upper half of `rest`.

    All three are in Fortran's order, and may be corners of larger arrays. `factor` is ``L``.
    """
    outer, inner = coupling.shape
    a, b, c = ((m, max(m.strides[1] // 8, len(m))) for m in (factor, coupling, rest))
    _call(cython_blas, "dtrsm", b"R", b"L", b"T", b"N", outer, inner, 1.0, *a, *b)
    _call(cython_blas, "dsyrk", b"U", b"N", outer, inner, -1.0, *b, 1.0, *c)


def inverse_factors(matrices: Array) -> Array:
    """Return ``L^-T`` for `matrices` ``L L^T``, in their memory; NaN for one that is not definite.

    Its columns are orthonormal in the matrix's scalar product, as by Gram and Schmidt's method.
    Calling LAPACK for each matrix is several times as fast as NumPy's inverse of the stack.
    """
    assert matrices.flags.c_contiguous and matrices.dtype == np.float64
    for matrix in matrices:
        if dpotrf(matrix.T, lower=True, overwrite_a=True)[1]:
            matrix.fill(np.nan)
        else:
            dtrtri(matrix.T, lower=True, overwrite_c=True)
    return matrices
