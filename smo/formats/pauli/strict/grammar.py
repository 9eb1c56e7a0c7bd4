"""How a label and a coefficient are spelled, in every kind of file."""

import re
from functools import lru_cache, reduce
from operator import or_

from smo.circuits import Pauli
from smo.errors import InputError
from smo.formats import limits
from smo.formats.text import LineError, printable

_EXPONENT = r"(?:[ed][+-]?\d++)?"
REAL = rf"(?:\d++\.?\d*+|\.\d++){_EXPONENT}"
_IMAGINARY = rf"{REAL}(?: ?j|(?-i:i|im))(?![a-z])"
COMPLEX = rf"{REAL} *+[+-] *+{_IMAGINARY}"
_WITH_COMMA = (
    r"[1-9]\d{0,2}(?:(?:,\d{3})++\.\d++|(?:\.\d{3})++,\d++)"  # 1,234.5 and 1.234,5
    rf"|\d++,\d++{_EXPONENT}(?!\.)"
)
_SIGNED = rf"[+-]? *+(?:{COMPLEX}|{_IMAGINARY}|{REAL})"
#: A number, without any sign that stands before it.
NUMBER = (
    rf"(?:\( *+{_SIGNED} *+\)|\[ *+{_SIGNED} *+\]|\( *+[+-]?{REAL}, *+[+-]?{REAL} *+\)"
    rf"|{_WITH_COMMA}|{_IMAGINARY}|{REAL})"
)

_FACTOR = r"[IXYZ](?:_?\d++|_\{\d++\}|\((?:\d++|\[\d++\]|q\(\d++\)|q\d++)\)|q?\[\d++\])"
_INDEXED = rf"{_FACTOR}(?:[ \t]*+[,*@⊗]?[ \t]*+{_FACTOR})*+(?![\w.])"
_DENSE = r"(?:[IXYZ](?:(?: *+[,⊗] *+| ++)[IXYZ](?![\w(]))++|[IXYZ]++)(?![\w(])"
_IDENTITY = r"I\(\)|I\(\[[\d, ]*+\]\)|id(?:entity)?(?![\w(])"
_WORD = rf"(?:{_INDEXED}|{_IDENTITY}|{_DENSE})"
#: A label as one item of a list, where a comma ends it.
ITEM_LABEL = rf"(?:{_FACTOR}(?: *+[*@]? *+{_FACTOR})*+(?![\w.])|{_IDENTITY})"
LABEL = rf"(?:{_WORD}|\[ *+{_WORD}? *+\]|\( *+{_WORD}? *+\))"

FLAGS = re.IGNORECASE | re.ASCII
is_label = re.compile(LABEL, FLAGS).fullmatch
is_number = re.compile(rf"[+-]? *+(?:{COMPLEX}|{NUMBER})", FLAGS).fullmatch

_DIGIT = re.compile(r"\d").search
_FACTORS = re.compile(r"[IXYZ]\d+").findall
_ONLY_FACTORS = str.maketrans("", "", " \t,*@⊗()[]{}_Q")
_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")
_PYTHON_COMPLEX = re.compile(r"\([-+\d.e]++j\)").fullmatch
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}").fullmatch


def word(label: str, qubit_order: str = "left") -> tuple[Pauli, int, bool]:
    """A label's word, how many qubits it spans, and whether it is dense."""
    text = label.upper()
    if "I([" in text:
        text = re.sub(r"I\(\[[\d, ]*\]\)", lambda m: re.sub(r"(?=\b\d)", "I", m[0][1:]), text)
    if _DIGIT(text):
        # Terms are all different, but the parts between their spaces repeat, and are cached.
        parts = text.replace(" @ ", " ").replace("*", " ").split()
        xs, zs, counts, spans = zip(*map(_masks, parts), strict=True)
        x, z = reduce(or_, xs), reduce(or_, zs)
        if (x | z).bit_count() != sum(counts):
            raise InputError(f"A qubit appears twice in '{printable(label)}'.")
        return Pauli(x, z), max(spans), False
    if not text.isalpha():
        text = text.translate(_ONLY_FACTORS)
    if text in ("", "I", "ID", "IDENTITY"):
        return Pauli(), 1, False
    _within_limit(len(text))
    text = text[::-1] if qubit_order == "left" else text
    return Pauli(int(text.translate(_X_BITS), 2), int(text.translate(_Z_BITS), 2)), len(text), True


@lru_cache(maxsize=4096)
def _masks(part: str) -> tuple[int, int, int, int]:
    """Of some indexed factors: the two masks, how many are not I, and the qubits they span."""
    x = z = count = span = 0
    for factor in _FACTORS(part.translate(_ONLY_FACTORS)):
        has_x, has_z, reach = _factor(factor)
        x, z, count = x | has_x, z | has_z, count + (factor[0] != "I")
        span = reach if reach > span else span
    return x, z, count, span


@lru_cache(maxsize=4096)
def _factor(factor: str) -> tuple[int, int, int]:
    qubit = int(factor[1:].lstrip("0")[:20] or 0)
    _within_limit(qubit + 1)
    return (factor[0] in "XY") << qubit, (factor[0] in "YZ") << qubit, qubit + 1


def _within_limit(qubits: int) -> None:
    if qubits > limits.MAX_QUBITS:
        raise InputError(f"The term spans more than the limit of {limits.MAX_QUBITS:,} qubits.")


def within_term_limit(count: int) -> None:
    if count > limits.MAX_TERMS:
        raise InputError(f"The file has more than the limit of {limits.MAX_TERMS:,} terms.")


def within_value_limit(count: int) -> None:
    if count > limits.MAX_VALUES:
        raise InputError(f"The file has more than the limit of {limits.MAX_VALUES:,} values.")


def cut_short(line: int | None) -> LineError:
    return LineError(
        "The printout was cut short with '...', so terms are missing. "
        "Save the whole operator with smo.write_hamiltonian.",
        line,
    )


def comes_again(label: str) -> str:
    return (
        f"'{printable(label)}' comes again with other values beside it. If the file holds several "
        f"Hamiltonians, keep one. If the values are qubits, put them in the label, as in 'Z0 Z3'."
    )


class Numbers:
    """Reads the numbers of one file, and notices when 1,234 could mean two things."""

    def __init__(self, *, comma_is_decimal: bool = False) -> None:
        self._decimal_marks = {","} if comma_is_decimal else set()
        self._unsure: dict[str, tuple[str, int | None]] = {}

    def read(self, text: str, line: int | None) -> complex:
        """The value of text that `is_number` accepts."""
        if _PYTHON_COMPLEX(text):
            return complex(text)
        if "," in text or len(text) < 9 or "." not in self._decimal_marks:
            text = self._with_point(text, line)
        try:
            return float(text)
        except ValueError:
            plain = re.sub(r"[ )\]m]", "", text.lower()).replace("d", "e").replace("i", "j")
        # A sign before a bracket applies to all that is inside it.
        sign, _, inside = plain.replace("[", "(").rpartition("(")
        value = complex(*map(float, inside.split(","))) if "," in inside else complex(inside)
        return -value if sign == "-" else value

    def check(self) -> None:
        for mark, (text, line) in self._unsure.items():
            other = "." if mark == "," else ","
            unexplained = mark == "," and mark not in self._decimal_marks
            if unexplained or other in self._decimal_marks:
                raise LineError(
                    f"'{text}' could mean {text.replace(',', '.')} or {text.replace(mark, '')}. "
                    f"Use one decimal mark throughout, and no thousands separator.",
                    line,
                )

    def _with_point(self, text: str, line: int | None) -> str:
        last = max(text.rfind("."), text.rfind(","))
        if last < 0 or text[-1] == ")":
            return text
        mark = text[last]
        if _MAYBE_THOUSANDS(text):
            self._unsure.setdefault(mark, (text, line))
        else:
            self._decimal_marks.add(mark)
        return text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")
