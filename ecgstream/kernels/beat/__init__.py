"""Kernels of `beat`: integers only. docs/format.md specifies all that a decoder runs."""
