"""Grouping terms, sharing shots among the groups, and turning bits into values."""
