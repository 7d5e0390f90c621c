"""Numba kernels: arrays in, arrays out. Callers check every length first."""
