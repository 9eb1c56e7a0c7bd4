"""Stored formats and their upgrades, the identity of a problem, and atomic files."""
