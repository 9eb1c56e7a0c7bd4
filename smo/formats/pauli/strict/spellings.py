"""Rewrites what SDKs, print loops and typesetters put around a term, so one grammar reads all."""

import re
from collections.abc import Callable

# Subscripts, and the full-width forms of East Asian keyboards.
_ASCII = {0x2080 + digit: ord("0") + digit for digit in range(10)}
_ASCII |= {
    0xFEE0 + code: code for code in range(ord("!"), ord("z") + 1) if chr(code) not in "\"'\\"
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_OPENFERMION_FACTOR = r"""\((\d+), *['"]([XYZ])['"]\)"""
_CIRQ_FACTOR = r"\(q\((\d+)\), ([XYZ])\)"


def _joined(factor: str, text: str) -> str:
    return "".join(letter + qubit for qubit, letter in re.findall(factor, text))


# Text that must be there for the rule to be worth trying, its pattern, and the plain spelling.
# No rule adds or removes a line.
_RULES: tuple[tuple[str, str, str | Callable[[re.Match[str]], str]], ...] = (
    ("np.complex", r"np\.complex\d*(?=\()", ""),
    ("np.", r"np\.(?:float\d*|int\d*|str_)\(([^()\n]*)\)", r"\1"),
    # OpenFermion's keys: ((0, 'X'), (1, 'Y')).
    ("((", rf"\((?:{_OPENFERMION_FACTOR},? *)++\)", lambda m: _joined(_OPENFERMION_FACTOR, m[0])),
    # Cirq.
    ("cirq.", r"cirq\.", ""),
    ("LineQubit", r"LineQubit\(", "q("),
    ("PauliString()", r"PauliString\(\)", "I"),
    (
        "frozenset",
        rf"frozenset\((?:\{{(?:{_CIRQ_FACTOR},? *)++\}})?\)",
        lambda m: f"'{_joined(_CIRQ_FACTOR, m[0])}'",
    ),
    # PennyLane.
    ("qml.", r"qml\.", ""),
    ("qp.", r"qp\.", ""),
    ("wires=", r"wires=", ""),
    ("Pauli", r"Pauli(?=[XYZ]\()", ""),
    ("Identity(", r"Identity\(", "I("),
    # Qiskit.
    ("Pauli('", r"Pauli\(('[IXYZ]+')\)", r"\1"),
    ("<SparseO", r"<SparseObservable with \d+ terms? on \d+ qubits?:([^<>\n]*+)>", r"\1"),
    # A spreadsheet's cell "1 234,5".
    (";", r"(?m)(?:^|(?<=;))-?\d{1,3}(?: \d{3})++,\d++(?=;|$)", lambda m: m[0].replace(" ", "")),
    # Other marks of terms that were left out; pandas has room for two dots in a narrow column.
    ("⋮", "⋮", "..."),
    ("⋯", "⋯", "..."),
    (". . .", r"\. \. \.", "..."),
    ("..", r"(?m)^ *+\.\. *+$", "..."),
    # Typed and typeset: "XX -> 0.5", "1.5×10^-3".
    (">", r" [-=]> ", " : "),
    ("10^", r"(?<=\d) ?[×*x] ?10\^(?=[+-]?\d)", "e"),
    ("×", r"(?<=\d) ?× ?10([⁻⁺]?[⁰¹²³⁴-⁹]+)", lambda m: "e" + m[1].translate(_SUPERSCRIPTS)),
)


def respell(text: str) -> str:
    if not text.isascii():
        text = text.translate(_ASCII)
    for hint, pattern, plain in _RULES:
        if hint in text:
            text = re.sub(pattern, plain, text)
    return text
