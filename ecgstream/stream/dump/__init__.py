"""The raw medium of a recorder: erased space, torn pages, a ring, and several streams."""
