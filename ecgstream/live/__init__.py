"""Ports, clocks and threads: recording, receiving and replaying a signal as it happens."""
