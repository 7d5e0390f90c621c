"""Acquisition boards: one module a protocol, with its parser and its virtual twin. No I/O."""
