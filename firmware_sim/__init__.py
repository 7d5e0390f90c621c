"""Simulation of a device that runs the codec, and of its link."""
