"""Text with a term on each line, or on each pair of lines, or a sum over any number of lines."""

import re
from itertools import islice

from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.strict.grammar import (
    COMPLEX,
    FLAGS,
    LABEL,
    NUMBER,
    Numbers,
    within_value_limit,
)
from smo.formats.pauli.strict.sums import Term, Token, add_up, unpaired
from smo.formats.text import LineError

Line = tuple[int, str]

# A spreadsheet's #REF! is a lost cell, not a comment.
_COMMENT = re.compile(
    r"""(?:^\s*(?:[%!]|-- )|(?:^|(?<=[\s,;]))(?:#(?![A-Z/0]+[!?]|N/A)|//|% )|#(?= |[a-z]{2})).*"""
)
_BLOCK_COMMENT = re.compile(r"(?<!\S)/\*.*?(\*/|\Z)", re.DOTALL)
# Spaces, quotes and the separators , ; : = | only keep tokens apart, so none of these matches them.
_TOKENS = re.compile(
    rf"""(?P<two_parts>{COMPLEX})|(?P<number>{NUMBER})|(?P<label>(?<![a-z]){LABEL}|""|'')"""
    r"|(?P<sign>(?<![\w)\]])[+-](?=\S))|(?P<symbol>[-+*@·×⊗/()\[\]{}])"
    r"""|(?P<other>[^\s,;:=|"'\\])""",
    FLAGS,
).finditer
_KINDS = {"two_parts": "N", "number": "N", "label": "L", "sign": "±"}
_KINDS |= dict(zip("+-*@·×⊗/([{)]}", "++*****/((()))", strict=True))
_SPACED_INDICES = re.compile(r"(\s*[+-]?[(\d]*[.+][^ ]*)((?: +[IXYZ] \d+)+)\s*", FLAGS)
_WITHOUT_LABEL = re.compile(r"[()]*[+±]*(?:N[*/]?)?[()]*[+*]?").fullmatch
_LABEL_FIRST = re.compile(r"(?:L[+±]?N)+\+?").fullmatch
_NUMBER_FIRST = re.compile(r"(?:[+±]*N\*?L)+\+?").fullmatch

Row = tuple[str, list[Token]]  # The kinds of a line's tokens, and the tokens.


def without_block_comments(text: str) -> str:
    """The same lines without what stands between /* and */."""
    if "*/" not in text:
        return text
    return _BLOCK_COMMENT.sub(lambda m: "\n" * m[0].count("\n") if m[1] else m[0], text)


def content_lines(text: str, first: int = 1) -> list[Line]:
    """Numbered lines, without comments and blank ones."""
    if text.count("\n") > limits.MAX_LINES:
        raise InputError(f"The file has more than the limit of {limits.MAX_LINES:,} lines.")
    lines = text.split("\n")
    if any(mark in text for mark in ("#", "//", "%", "!", "-- ")):
        lines = [_COMMENT.sub("", line) for line in lines]
    return [(at, line) for at, line in enumerate(lines, first) if line.strip(' \t,;"|')]


def tokenise(at: int, text: str, numbers: Numbers, before: int) -> Row | None:
    """None for a line that is not made of terms. The lines above it had `before` tokens."""
    if spaced := _SPACED_INDICES.fullmatch(text):  # 0.5 X 0 Y 1
        text = f"{spaced[1]} {spaced[2].replace(' ', '')}"
    tokens: list[Token] = []
    for found in islice(_TOKENS(text), max(limits.MAX_VALUES - before + 1, 0)):
        if found.lastgroup == "other":
            return None
        kind = _KINDS[found[0] if found.lastgroup == "symbol" else str(found.lastgroup)]
        tokens.append((kind, found[0].strip("\"'"), at, found.lastgroup == "two_parts"))
    within_value_limit(before + len(tokens))
    kinds = "".join([token[0] for token in tokens])
    if "L" not in kinds and not (_WITHOUT_LABEL(kinds) and (len(kinds) < 2 or kinds.strip("+±"))):
        return None
    for index, (kind, number, _, two_parts) in enumerate(tokens):
        if kind == "N":
            value = numbers.read(number, at)
            if two_parts and index and tokens[index - 1][1] == "-":
                value = value.conjugate()  # In -1+2j the minus is the real part's alone.
            tokens[index] = (kind, number, at, value)
    return kinds, tokens


def read_rows(rows: list[Row]) -> list[Term]:
    return add_up(_in_order(rows)) if rows else []


def _in_order(rows: list[Row]) -> list[Token]:
    """The tokens of all lines, with each coefficient that follows its label moved before it."""
    if len(rows) > 1 and rows[0][0] == "L" and rows[1][0] in ("N", "±N"):
        rows = _paired(rows)
    label_first = [kinds for kinds, _ in rows if kinds[0] == "L" and _LABEL_FIRST(kinds)]
    # "Z0 - 0.5" is a sum, unless it is one row among others like it.
    if all("L+" in kinds for kinds in label_first) and not len(label_first) == len(rows) > 1:
        return [token for _, tokens in rows for token in tokens]
    ordered: list[Token] = []
    for kinds, tokens in rows:
        if kinds[0] == "L" and _LABEL_FIRST(kinds):
            label = tokens[0]
            for token in tokens:
                if token[0] == "L":
                    label = token
                else:
                    ordered += (token, label) if token[0] == "N" else (token,)
            if kinds[-1] == "+" and tokens[-1][1] == "-":
                raise LineError("A minus sign must stand before its number.", label[2])
        elif _NUMBER_FIRST(kinds) or not kinds.strip("()"):
            ordered += tokens
        elif kinds.lstrip("+±") in ("L", "N"):
            raise unpaired(*tokens[-1][:3])
        else:
            raise LineError(
                "Expected one label and its coefficient, as on other lines.", tokens[0][2]
            )
    return ordered


def _paired(rows: list[Row]) -> list[Row]:
    """Join each lone label to the lone number on the next line."""
    joined: list[Row] = []
    for kinds, tokens in rows:
        if joined and joined[-1][0] == "L" and kinds in ("N", "±N"):
            joined[-1] = ("L" + kinds, joined[-1][1] + tokens)
        else:
            joined.append((kinds, tokens))
    return joined
