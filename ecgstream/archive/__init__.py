"""Compresses a tree of recordings."""
