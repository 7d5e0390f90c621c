"""Devices, links and stores, as figures in TOML files."""
