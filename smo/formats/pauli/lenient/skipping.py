"""Tells a title or footer, which is skipped, from a damaged term, which is an error."""

import re
from collections.abc import Iterable, Sequence

from smo.formats.pauli.strict.grammar import FLAGS, LABEL, cut_short, is_label
from smo.formats.pauli.strict.lines import Line
from smo.formats.pauli.strict.sums import Term
from smo.formats.text import LineError, printable

_COLUMN_WORDS = re.compile(
    r"(?:(?:pauli|label|term|string|word|op(?:erator)?|coef+(?:icient)?|weight|value|real|imag|"
    r"index|qubitoperator)s?|[\W_])+",
    re.IGNORECASE,
)
_TITLE_WORDS = {"hamiltonian", "term", "terms", "qubits", "table", "part", "appendix"}
_TITLE_WORDS |= {"model", "chain", "ising", "heisenberg"}
_DECIMAL = r"(?<![\d.,])(?:\d*+[.,]\d++|\d++(?=e[+-]?\d))(?:e[+-]?\d++)?(?![.\d])"
_BETWEEN = r"""[\s,;:=*|'"()\[\]+-]*+"""
_WHOLE_TERM = re.compile(
    rf"{_DECIMAL}(?:[+-][\d.]++j)?{_BETWEEN}(?P<after>{LABEL})"
    rf"|(?<![\w-])(?P<before>{LABEL}){_BETWEEN}{_DECIMAL}",
    FLAGS,
)
# A coefficient with something that is no Pauli word: "0.2 * Hermitian(…)", "-0.3 swap".
# Or the adjoint terms, abbreviated.
_OTHER_TERM = re.compile(
    rf"\s*+[+-]{_DECIMAL}|[\s+]*+h\. ?c\b|"
    rf"[\s(+-]*+(?:{_DECIMAL}(?:[+-][\d.]++j)?\)? *+(?:\*|\w++[(\[])|\d++ *+\*)",
    FLAGS,
)
_RECORD = re.compile(
    rf"""(?:pauli|label|\bop)\w{{0,20}}["']? ?[:=] ?["']?[IXYZ"].{{0,200}}?[:=] ?[+-]?{_DECIMAL}""",
    FLAGS,
)
_NAME_AND_NUMBER = re.compile(r'[^\s,;=:]++[\s,;"]++[+-]?\d*+[.,]\d++[\s"]*+').fullmatch
_LABELS = re.compile(rf"(?<![\w'-]){LABEL}(?!-[a-z])", FLAGS)
_HINTS = (
    (r"[XYZ]\(+(?:q\(|Grid|Named|['\"a-z])", " Qubits must be numbered 0, 1, 2, …, not named."),
    (r"(?<![\w.])\d+\^", " Map a fermion operator to qubits first."),
    (r"(?i)\b(?:nan|inf)", " A coefficient must be a finite number."),
)


def damaged(line: Line) -> LineError:
    at, text = line
    if "..." in text:
        return cut_short(at)
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, text)), "")
    hint = hint or " A term is like '0.5 XXI' or '0.5 X0 X1'; start a comment with #."
    return LineError(f"'{printable(text)}' looks like a term but cannot be read as one.{hint}", at)


def skippable(lines: Iterable[Line], terms: Sequence[Term]) -> list[Line]:
    """The lines worth reporting as skipped. Raises at the first that might have held a term."""
    first, last = (terms[0].line or 0, terms[-1].line or 0) if terms else (0, 0)
    samples = [term.label.strip("[]() ") for term in terms[:20]]
    widths = {len(label) for label in samples if label.isalpha() and label.upper() != "I"}
    skipped = []
    for at, text in lines:
        if _is_term_like(text, widths, among_terms=first < at < last, after=at > first > 0):
            raise damaged((at, text))
        if any(c.isalnum() for c in text) and not (at < first and _is_header(text)):
            skipped.append((at, printable(text)))
    return skipped


def _is_header(text: str) -> bool:
    return len(text) < 100 and _COLUMN_WORDS.fullmatch(text) is not None


def _is_term_like(text: str, widths: set[int], among_terms: bool, after: bool) -> bool:
    """`widths` are those of the file's dense labels, if it has any."""
    if "..." in text and (after or not re.fullmatch(r"[^.]*[a-hj-w]{2}[a-z]* ?\.\.\.\s*", text)):
        return True
    text = text[:2000]
    if _OTHER_TERM.match(text) or _RECORD.search(text):
        return True
    for found in _WHOLE_TERM.finditer(text):
        # In "x = 0.7" a lone letter is a variable.
        if among_terms or len(found["after"] or found["before"]) > 1 or not _prose(text, widths):
            return True
    prose = _prose(text, widths)
    titled = not _TITLE_WORDS.isdisjoint(name.lower() for name in prose)
    if titled:
        return False
    if len(prose) > 1:
        return among_terms and any(
            is_label(end) and _fits(end, widths) for end in text.replace(",", " ").split()[-1:]
        )
    if any(_fits(label, widths) for label in _LABELS.findall(text)):
        return True
    names = re.findall(r"[^\W\d_]\w*\??", text)
    if any(_nearly_a_label(name, widths) for name in names):
        # Beside other words, capitals as long as a label are an acronym: "LiH in STO-3G".
        alone = len(names) == 1 or any(_nearly_a_label(name, set()) for name in names)
        return among_terms or (alone and any(c.isdigit() for c in text))
    if after and not prose and _NAME_AND_NUMBER(text):
        return True
    if among_terms:
        return bool(re.search(_DECIMAL, text) or (re.search(r"\d", text) and not prose))
    return not prose and re.match(rf"{_BETWEEN}(?:{_DECIMAL}|\.\d)", text) is not None


def _prose(text: str, widths: set[int]) -> list[str]:
    names = re.findall(r"[^\W\d_]{3,}", text)
    return [name for name in names if not is_label(name) and not _nearly_a_label(name, widths)]


def _fits(label: str, widths: set[int]) -> bool:
    """Whether a label could be one of this file's."""
    letters = re.sub(r"\W", "", label)
    return len(letters) in widths or label in ("I", "[]") or any(c.isdigit() for c in letters)


def _nearly_a_label(name: str, widths: set[int]) -> bool:
    paulis = sum(letter in "IXYZ" for letter in name.upper())
    if re.match(r"[IXYZixyz]\d", name) or (
        name.isupper() and name.isalpha() and len(name) in widths
    ):
        return True
    one_case = name.isupper() or name.islower() or len(name) > 2
    if len(name) in widths and one_case and paulis >= len(name) - 1 > 0:
        return True
    return name.isupper() and 2 * paulis >= len(name)
