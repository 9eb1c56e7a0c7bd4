"""Fixed grammars for labels, numbers, sums and literals. Nothing here guesses or skips."""
