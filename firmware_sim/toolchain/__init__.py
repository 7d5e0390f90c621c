"""Building and running the C library and its firmware images, and generating its tables."""
