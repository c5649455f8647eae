"""Holding a folder against its record, and joining folders."""
