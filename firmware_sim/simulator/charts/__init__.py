"""The charts of `simulate` and `latency`."""
