"""Reads JSON, and the lists, dicts and constructors that Python prints, without running any."""

import json
import re
from typing import Any

from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.strict.grammar import COMPLEX, FLAGS, ITEM_LABEL, REAL, Numbers, cut_short
from smo.formats.text import LineError, line_at, printable

GAP = r"(?:\s++|(?:#|//)[^\n]*+|/\*(?s:.*?)\*/)*+"
_NUMBER = rf"[+-]?(?:{COMPLEX}|{REAL}j?)"
_TOKEN = re.compile(
    rf"""{GAP}(?:(?P<string>"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')"""
    rf"|(?P<number>{_NUMBER}|\({_NUMBER}\))|(?P<symbol>\.\.\.|[][(){{}},:=])"
    rf"|(?P<label>{ITEM_LABEL})|(?P<name>[+-]?[a-z_][\w.]*+)|(?P<other>.|\Z))",
    FLAGS,
)
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
# Calls that only hold their arguments. Any other, such as sqrt(2), would change them.
_CONSTRUCTOR = re.compile(
    r"(?:\w+\.)*(?:SparsePauliOp(?:\.from_(?:sparse_)?list)?|PauliSumOp|PauliList|PauliSum"
    r"|LinearDict|Hamiltonian|LinearCombination|array|tensor|(?:float|complex)\d*|list|tuple|dict)"
).fullmatch
_WITHOUT_EFFECT = {"dtype", "requires_grad", "num_qubits", "shape"}


class Fields(list[tuple[Any, Any]]):
    """An object's (key, value) pairs. Unlike a dict it keeps repeated keys, whose terms add up."""

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{key!r}: {value!r}" for key, value in self) + "}"


def too_deep() -> InputError:
    return InputError(f"The data nests beyond the limit of {limits.MAX_NESTING} levels.")


def parse_json(text: str, start: int) -> tuple[Any, int] | None:
    """The JSON value at `start` and where it ends, or None if it is not strict JSON."""
    try:
        return json.JSONDecoder(object_pairs_hook=Fields, strict=False).raw_decode(text, start)
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        return None


def parse_literal(text: str, start: int) -> tuple[Any, int]:
    """The value at `start` and where it ends. A call stands for its argument, or a list of them."""
    parser = _Parser(text, start)
    return parser.value(depth=0), parser.end


class _Parser:
    def __init__(self, text: str, start: int) -> None:
        self.text = text
        self.numbers = Numbers()
        self.matches = _TOKEN.finditer(text, start)
        self.kind = self.token = ""
        self.end = self.next_end = start
        self._advance()

    def value(self, depth: int) -> Any:
        kind, token = self.kind, self.token
        if kind == "other" or (kind == "symbol" and token not in _CLOSERS):
            raise self._unexpected()
        self._advance()
        if kind == "string":
            return token[1:-1]
        if kind == "number":
            return (
                int(token)
                if token.isdigit() and len(token) < 19
                else self.numbers.read(token, None)
            )
        if kind == "symbol":
            return self._items(_CLOSERS[token], depth + 1)
        if kind == "name" and self.token.startswith("(") and not _CONSTRUCTOR(token):
            message = f"'{printable(token)}(…)' is not worked out. Write its value instead."
            raise LineError(message, line_at(self.text, self.end))
        if kind == "name" and self.token == "(":
            self._advance()
            arguments = self._items(")", depth + 1)
            return arguments[0] if len(arguments) == 1 else arguments
        if kind == "name" and self.token.startswith("(") and self.kind == "number":  # float64(1.0)
            return self.value(depth)
        return token

    def _items(self, closer: str, depth: int) -> list[Any]:
        if depth > limits.MAX_NESTING:
            raise too_deep()
        items: list[Any] = []
        fields = Fields()
        while self.token != closer:
            item = self.value(depth)
            if self.token == ":" and closer == "}" and not items:
                self._advance()
                fields.append((item, self.value(depth)))
            elif self.token == "=" and closer == ")" and isinstance(item, str):
                self._advance()
                given = self.value(depth)
                if item == "coeff" and given != 1:
                    raise InputError("An overall 'coeff' is not supported; multiply it in first.")
                if item != "coeff" and item not in _WITHOUT_EFFECT:
                    items.append(given)
            elif fields:
                raise self._unexpected()
            else:
                items.append(item)
            if self.token == ",":
                self._advance()
            elif self.token != closer:
                raise self._unexpected()
        self._advance()
        return fields or items

    def _advance(self) -> None:
        self.end = self.next_end
        if match := next(self.matches, None):
            self.kind = match.lastgroup or "other"
            self.token, self.next_end = match[self.kind], match.end()

    def _unexpected(self) -> LineError:
        if not self.token:
            message = "The file ends before its brackets close. Is it cut short?"
            return LineError(message, line_at(self.text, self.end))
        line = line_at(self.text, self.next_end)
        if self.token == "...":
            return cut_short(line)
        rest = self.text[self.next_end - len(self.token) : self.next_end + 30].partition("\n")[0]
        return LineError(f"'{printable(rest)}' is out of place in this list or object.", line)
