"""The two C functions through which nutpie 0.16 calls a compiled log-density and its gradient."""

import ctypes
from functools import cache

import numpy as np

from ..aliases import Array
from .kernel import BoundKernel
from .machine import Code

_COPY = """
define internal double @copy(i64 %size, double* %from, double* %to) {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %before = phi double [0.0, %entry], [%zero, %loop]
  %source = getelementptr double, double* %from, i64 %i
  %target = getelementptr double, double* %to, i64 %i
  %value = load double, double* %source
  store double %value, double* %target
  %zero.if.finite = fsub double %value, %value
  %zero = fadd double %before, %zero.if.finite
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %size
  br i1 %more, label %loop, label %done
done:
  ret double %zero
}
"""
# A positive return code tells nutpie that the error is recoverable, so the chain can continue.
_LOG_DENSITY = """
%Context = type {void (i64*)*, i64*, double*, double*}
define i64 @formula(i64 %size, double* %x, double* %gradient, double* %value, %Context* %own) {
  %context = load %Context, %Context* %own
  %kernel = extractvalue %Context %context, 0
  %table = extractvalue %Context %context, 1
  %inputs = extractvalue %Context %context, 2
  %outputs = extractvalue %Context %context, 3
  call double @copy(i64 %size, double* %x, double* %inputs)
  call void %kernel(i64* %table)
  %slopes = getelementptr double, double* %outputs, i64 1
  %first = call double @copy(i64 1, double* %outputs, double* %value)
  %second = call double @copy(i64 %size, double* %slopes, double* %gradient)
  %bad = fcmp uno double %first, %second
  %code = select i1 %bad, i64 3, i64 0
  ret i64 %code
}
"""
_EXPAND = """
define i64 @formula(i64 %size, i64 %expanded, double* %x, double* %out, i8* %unused) {
  call double @copy(i64 %size, double* %x, double* %out)
  ret i64 0
}
"""


@cache
def callbacks() -> tuple[Code, Code]:
    """Return the code of the log-density function and of the function that records a draw."""
    return Code(_COPY + _LOG_DENSITY), Code(_COPY + _EXPAND)


def context_of(bound: BoundKernel) -> Array:
    """Return the addresses that the log-density function needs. ``bound`` must outlive them."""
    kernel = ctypes.cast(bound.function, ctypes.c_void_p).value
    arrays = (each.ctypes.data for each in (bound.inputs, bound.outputs))
    return np.array([kernel, ctypes.addressof(bound.table), *arrays], np.uintp)
