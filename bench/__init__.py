"""Benchmarks. Each module has `measure(report)`, and runs alone as `python -m bench NAME`."""
