"""Many starts, scans, and the workers that run them."""
