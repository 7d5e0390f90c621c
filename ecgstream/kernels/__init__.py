"""Numba kernels: arrays in, arrays out. Callers check every length first."""

from numba.core import event

from ecgstream.kernels.notice import CompileNotice

event.register("numba:compile", CompileNotice())
