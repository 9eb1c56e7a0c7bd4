"""Drives the `openqasm3` parser quietly, and covers where OpenQASM 2 differs from 3."""

import gc
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from antlr4.error.ErrorStrategy import BailErrorStrategy
from antlr4.ListTokenSource import ListTokenSource
from openqasm3 import ast
from openqasm3 import parser as reference

from smo.errors import InputError
from smo.formats import limits
from smo.formats.text import LineError, printable

# `openqasm3.parse` prints its errors and cannot be given adjusted tokens, so its parts are used.
_Lexer: Any = reference.qasm3Lexer  # type: ignore[attr-defined]
_Parser: Any = reference.qasm3Parser  # type: ignore[attr-defined]
_TreeBuilder: Any = reference.QASMNodeVisitor
_KEYWORDS_OF_2 = {
    "OPENQASM",
    "include",
    "qreg",
    "creg",
    "gate",
    "barrier",
    "measure",
    "reset",
    "if",
}
_NESTING = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_PIECE_TOKENS = 2000


class _Refuse(ErrorListener):  # type: ignore[misc]
    def syntaxError(self, lexer: Any, _symbol: Any, line: int, _column: int, *_: Any) -> None:
        found = lexer.inputStream.getText(lexer._tokenStartCharIndex, lexer.inputStream.index)
        if "\ufffd" in found:
            raise LineError("This line is not valid UTF-8. Save the file as UTF-8.", line)
        raise LineError(f"'{printable(found, 20)}' is not valid in OpenQASM.", line)


class _Stuck(Exception):
    """The parser could not go on. Its argument is the token it stopped at."""


def is_identifier(name: str) -> bool:
    try:
        return [(t.type, t.text) for t in _tokens(name)] == [(_Lexer.Identifier, name)]
    except InputError:
        return False


def parse(text: str) -> tuple[list[ast.QASMNode], int]:
    """The program's statements and its major version."""
    statements: list[ast.QASMNode] = []
    version, freed_keywords = 0, False
    for piece in _pieces(_tokens(text)):
        version = version or _version(piece)
        tokens = _without_idle_marks(piece, version)
        try:
            if version == 2:
                program, freed_keywords = _tree_of_2(tokens, freed_keywords)
            else:
                program = _tree(tokens)
        except _Stuck as stuck:
            raise _syntax_error(stuck.args[0], tokens, text) from None
        statements += program.statements
        gc.collect(0)  # The parser's own tree has cycles, and takes many times the memory of ours.
    if not version:
        raise InputError("The file holds only comments.")
    return statements, version


def _version(tokens: list[Any]) -> int:
    declared = tokens[1].text if len(tokens) > 1 and tokens[0].text == "OPENQASM" else "3"
    if declared.split(".")[0] not in ("2", "3"):
        raise LineError(f"OpenQASM {printable(declared)} is not version 2 or 3.", tokens[0].line)
    return int(declared[0])


def _syntax_error(token: Any, tokens: list[Any], text: str) -> LineError:
    if token.type == token.EOF:
        message = "The file ends inside a statement. Is it cut short, or is a ';' missing?"
        return LineError(message, tokens[-1].line)
    message = (
        f"'{printable(token.text)}' is not valid OpenQASM at this point of "
        f"'{printable(text.split(chr(10))[token.line - 1])}'."
    )
    before = tokens[token.tokenIndex - 1]
    if before.line < token.line and before.text not in ";{}":
        message += f" Is a ';' missing on line {before.line}?"
    return LineError(message, token.line)


def _tokens(text: str) -> Iterator[Any]:
    lexer = _Lexer(InputStream(text))
    lexer.removeErrorListeners()
    lexer.addErrorListener(_Refuse())
    while (token := lexer.nextToken()).type != token.EOF:
        if token.channel == token.DEFAULT_CHANNEL:
            yield token


def _pieces(tokens: Iterator[Any]) -> Iterator[list[Any]]:
    """Runs of whole statements. Each is parsed alone, so that memory stays small."""
    piece: list[Any] = []
    depth = 0
    for token in tokens:
        if len(piece) >= _PIECE_TOKENS and not depth and _parts_statements(piece[-1], token):
            yield piece
            piece = []
        piece.append(token)
        depth += _NESTING.get(token.text, 0)
        if depth > limits.MAX_NESTING:
            raise LineError(f"Brackets nest beyond the limit of {limits.MAX_NESTING}.", token.line)
        if len(piece) > limits.MAX_STATEMENT_TOKENS + _PIECE_TOKENS:
            raise LineError(
                f"This statement or block has more than the limit of "
                f"{limits.MAX_STATEMENT_TOKENS:,} names, numbers and symbols. Split it up.",
                token.line,
            )
    if piece:
        yield piece


def _parts_statements(before: Any, after: Any) -> bool:
    if before.text == "}":  # This may also close a loop's set of values.
        return bool(after.text == "gate")
    return before.text == ";" and after.text not in ("else", "OPENQASM", "opaque", ";")


def _without_idle_marks(tokens: list[Any], version: int) -> list[Any]:
    """Drop the plus of +0.5 and empty statements, which Qiskit reads but the grammar does not."""
    idle_after = {"+": ("(", ",", "*", "/", "+", "-"), ";": (";", "}") if version == 2 else (";",)}
    return tokens[:1] + [
        token
        for before, token in pairwise(tokens)
        if before.text not in idle_after.get(token.text, ())
    ]


def _tree_of_2(tokens: list[Any], freed_keywords: bool) -> tuple[ast.Program, bool]:
    """Also whether the file has used a keyword of version 3 as a name, here or further up."""
    opaque = False
    kept = []
    for token in tokens:
        # An opaque gate has no body, so declaring it says nothing that a circuit could use.
        opaque = opaque or token.text == "opaque"
        if not opaque:
            kept.append(token)
        opaque = opaque and token.text != ";"
        # In version 2, ^ is a power. In version 3 it is an exclusive or, which binds loosely.
        if token.text == "^":
            token.type, token.text = _Lexer.DOUBLE_ASTERISK, "**"
    tokens[:] = kept
    failures = []
    if not freed_keywords:
        try:
            return _tree(tokens), False
        except _Stuck as stuck:
            failures.append(stuck.args[0])
    for token in tokens:
        if re.fullmatch("[a-z]+", token.text) and token.text not in _KEYWORDS_OF_2:
            token.type = _Lexer.Identifier
    try:
        return _tree(tokens), True
    except _Stuck as stuck:
        raise _Stuck(max([*failures, stuck.args[0]], key=lambda at: at.tokenIndex)) from None


def _tree(tokens: list[Any]) -> ast.Program:
    parser = _Parser(CommonTokenStream(ListTokenSource(list(tokens))))
    parser.removeErrorListeners()
    parser._errHandler = BailErrorStrategy()
    parser._interp.predictionMode = PredictionMode.SLL
    try:
        program: ast.Program = _TreeBuilder().visitProgram(parser.program())
    except ParseCancellationException as error:
        raise _Stuck(error.args[0].offendingToken) from None
    except RecursionError:
        message = "An expression or block is too long or nests too deeply to read. Split it up."
        raise InputError(message) from None
    except reference.QASM3ParsingError as error:
        place = re.match(r"L(\d+):C\d+: ", str(error))
        message = printable(str(error)[place.end() if place else 0 :], 200)
        raise LineError(f"Invalid OpenQASM: {message}.", int(place[1]) if place else 1) from None
    except (ValueError, AttributeError, KeyError, TypeError) as error:
        # The tree builder trips over a few things that the grammar allows, such as huge integers.
        raise InputError(f"This is not valid OpenQASM: {printable(error, 200)}") from error
    return program
