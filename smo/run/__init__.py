"""The optimisation loop, `minimize`, `Optimizer` and their results."""
