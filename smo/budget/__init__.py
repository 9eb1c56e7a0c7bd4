"""Limits, the room kept for the final measurement, and quotes."""
