"""Packing, submitting, retrying and validating jobs."""
