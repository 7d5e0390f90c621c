"""Kernels of `beat`: integers only. docs/beat-format.md specifies all that a decoder runs."""
