"""Recordings in files, block by block: WFDB, EDF, NumPy, text tables and our own streams."""
