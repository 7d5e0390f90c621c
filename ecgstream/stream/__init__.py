"""The stream format of docs/format.md: bytes in, events out. No files, ports or clocks."""
