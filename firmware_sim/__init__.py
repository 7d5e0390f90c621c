"""The C library and its firmware, and the simulation of a device that runs the codec."""
