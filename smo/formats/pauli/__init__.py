"""Sums of Pauli terms, as lines of text, as tables and as nested data.

`strict` reads what has one meaning, and refuses the rest. All the code that guesses is in
`lenient`, which decides what part of a file is the terms and has `strict` read them. `strict` never
imports `lenient`. `reading` is the entry point.
"""
