"""How much a file may ask for. docs/files.md states these figures."""

MAX_HAMILTONIAN_BYTES = 100_000_000
MAX_CIRCUIT_BYTES = 5_000_000
MAX_TERMS = 1_000_000
#: These two bound the memory for a file that holds much besides its terms.
MAX_LINES = 4_000_000
MAX_VALUES = 10_000_000
#: Far beyond any energy, and small enough that sums and squares of coefficients stay finite.
MAX_COEFFICIENT = 1e150
MAX_QUBITS = 4096
#: Brackets within brackets, loops within loops, gate definitions within gate definitions.
MAX_NESTING = 50
#: After loops, definitions and modifiers are expanded.
MAX_GATES = 1_000_000
MAX_PARAMETERS = 100_000
#: The OpenQASM parser takes over a kilobyte for each token of the statement that it is in.
MAX_STATEMENT_TOKENS = 1_000_000
