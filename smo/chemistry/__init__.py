"""Molecules, their qubit Hamiltonians, and ADAPT-VQE."""
