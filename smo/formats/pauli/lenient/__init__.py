"""Guesses where the terms are, in a file of no fixed format.

It guesses which lines are titles (`skipping`, `text`), which columns or fields make a term
(`columns`, `tables`, `records`), and which key holds the Hamiltonian (`search`, `nested`). A guess
that could lose or change a term must end in a skipped line, a caution (`cautions`, `constants`) or
an error.
"""
