"""One term as nested data: a pair, a triple or a record with named fields."""

import re
from typing import Any

from smo.formats.pauli.lenient.columns import coefficient_among, role
from smo.formats.pauli.strict.grammar import Numbers, is_label, is_number
from smo.formats.pauli.strict.literals import Fields
from smo.formats.pauli.strict.spellings import respell

_LETTERS = {"I", "X", "Y", "Z", "i", "x", "y", "z"}
_TYPE_TAGS = ("cirq_type", "__complex__", "__type__")
_CIRQ_LETTERS = {"_PauliX": "X", "_PauliY": "Y", "_PauliZ": "Z"}


def is_list(node: object) -> bool:
    return type(node) is list


def label_of(node: Any) -> str | None:
    """From "X0 Y1", {"0": "X", "1": "Y"}, [[0, "X"], [1, "Y"]] or ["X0", "Y1"]."""
    if isinstance(node, str):
        if is_label(node):
            return node
        text = respell(node).strip()
        return text if not text or is_label(text) else None
    if not isinstance(node, list):
        return None
    if all(isinstance(item, str) for item in node):
        # A list of whole labels is a column, not a product.
        single = all(re.fullmatch(r"[IXYZ](?:\d*|\(\d+\))", item) for item in node)
        return label_of(" ".join(node)) if single else None
    factors = []
    for item in node:
        if not isinstance(item, list | tuple) or len(item) != 2:
            return None
        # {"qubit": 0, "op": "X"} is a pair too.
        qubit, letter = (value for _, value in item) if isinstance(item, Fields) else item
        match qubit:
            case ["q", [index]]:  # pytket's default register.
                qubit = index
        if isinstance(qubit, Fields) and isinstance(letter, Fields):
            qubit, letter = _from_cirq(qubit), _from_cirq(letter)
        if isinstance(qubit, str) and qubit in _LETTERS:
            qubit, letter = letter, qubit
        if not (isinstance(letter, str) and letter in _LETTERS and _is_index(qubit)):
            return None
        factors.append(f"{letter}{qubit}")
    return " ".join(factors)


def number_of(node: Any, numbers: Numbers) -> complex | None:
    """From 0.5, "0.5", [0.5, 0.0] or {"real": 0.5, "imag": 0.0}."""
    if type(node) in (float, complex):
        return complex(node)
    if type(node) is int:
        return complex(node) if abs(node) < 1e308 else complex("inf")
    if isinstance(node, str):
        return numbers.read(node.strip(), None) if is_number(node.strip()) else None
    if isinstance(node, Fields):
        named = {role(str(key)): value for key, value in node if key not in _TYPE_TAGS}
        if len(named) == 1 and named.keys() <= {"coefficient", "value"}:
            named = {"real": named.popitem()[1]}
        if "real" not in named or not named.keys() <= {"real", "imaginary"}:
            return None
        node = [named["real"], named.get("imaginary", 0)]
    if is_list(node) and len(node) == 2 and not any(isinstance(part, list) for part in node):
        real, imaginary = (number_of(part, numbers) for part in node)
        return None if real is None or imaginary is None else real + 1j * imaginary
    return None


def term_of(item: Any, numbers: Numbers) -> tuple[str, complex] | None:
    if isinstance(item, Fields):
        item = list(item[0]) if len(item) == 1 else _from_record(item, numbers)
    if not is_list(item):
        return None
    if len(item) == 3:
        return _from_triple(item, numbers)
    if len(item) == 2:
        for label_node, number_node in (item, item[::-1]):
            if (label := label_of(label_node)) is not None:
                value = number_of(number_node, numbers)
                if value is not None:
                    return label, value
    return None


def other_numbers(item: Any, coefficient: complex) -> list[Any]:
    """The numbers in a record that are neither its coefficient nor a counter."""
    if not isinstance(item, Fields) or len(item) < 3:
        return []
    roles = [role(str(key)) for key, _ in item]
    named = bool(coefficient_among(roles))
    return [
        value
        for (_, value), found in zip(item, roles, strict=True)
        if found == "other" and type(value) in (int, float) and (named or value != coefficient.real)
    ]


def _from_triple(item: list[Any], numbers: Numbers) -> tuple[str, complex] | None:
    """(letters, qubits, coefficient), the same with the coefficient first, or (label, re, im)."""
    for letters, qubits, number in (item, item[1:] + item[:1]):
        if is_list(qubits) and (isinstance(letters, str) or is_list(letters)):
            if len(letters) != len(qubits):
                return None
            return term_of([list(zip(qubits, letters, strict=True)), number], numbers)
    return term_of([item[0], item[1:]], numbers)


def _from_record(record: Fields, numbers: Numbers) -> list[Any] | None:
    """The record as a pair or a triple."""
    roles = [role(key) if isinstance(key, str) else "other" for key, _ in record]
    values = [value for _, value in record]
    labels = [i for i, found in enumerate(roles) if found == "label"]
    if len(labels) != 1:
        labels = [i for i, value in enumerate(values) if label_of(value) is not None]
    reals = coefficient_among(roles) or [
        i
        for i, value in enumerate(values)
        if roles[i] in ("other", "label") and number_of(value, numbers) is not None
    ]
    if len(labels) != 1 or len(reals) != 1 or "sign" in roles:
        return None
    label, number = values[labels[0]], values[reals[0]]
    if "imaginary" in roles:
        number = [number, values[roles.index("imaginary")]]
    # Any list of whole numbers beside dense letters might be their qubits, so none is ignored.
    places = [
        value if is_list(value) else [value]
        for i, value in enumerate(values)
        if i not in (*labels, *reals)
        and (roles[i] == "qubits" or (is_list(value) and value and all(map(_is_index, value))))
    ]
    if places and not re.search(r"\d", str(label)):
        return [label, places[0], number] if len(places) == 1 else None
    return [label, number]


def _is_index(node: object) -> bool:
    if isinstance(node, str):
        return node.isascii() and node.isdigit()
    return type(node) is int and node >= 0


def _from_cirq(node: Fields) -> object:
    fields = {key: value for key, value in node if isinstance(key, str)}
    kind = str(fields.get("cirq_type"))
    return fields.get("x") if kind == "LineQubit" else _CIRQ_LETTERS.get(kind)
