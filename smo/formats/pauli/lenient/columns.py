"""What the name of a table's column, or of a record's field, says that it holds."""

import re
from functools import lru_cache

_ROLES = {
    "imaginary": r"\b(?:im|imag|imaginary)\b",
    "other": r"\b(?:abs|absolute|magnitude|err|error|std|stderr|variance|uncertainty|num|n)\b",
    "sign": r"^(?:sign|phase)s?$",
    "real": r"\b(?:re|real)\b",
    "coefficient": r"\b[ck]oef+|^c$",
    "counter": r"^(?:|index|idx|id|no|nr|row|unnamed 0)$",
    "value": r"\b(?:weight|value|amplitude|factor|strength)s?\b",
    "label": r"pauli|label|term|string|word|\bop|observable",
    "qubits": r"\b(?:qubit|wire|site|target|indices|position)s?\b",
}


@lru_cache(maxsize=256)
def role(name: str) -> str:
    """A key of `_ROLES`; "other" if the name says nothing."""
    return next(
        (key for key, pattern in _ROLES.items() if re.search(pattern, words(name))), "other"
    )


def coefficient_among(roles: list[str]) -> list[int]:
    """The positions whose names most clearly mean the coefficient; a tie gives several."""
    for wanted in ("real", "coefficient", "value"):
        if wanted in roles:
            return [index for index, found in enumerate(roles) if found == wanted]
    return []


@lru_cache(maxsize=256)
def words(name: str) -> str:
    """The name in lower case, with spaces between its words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name[:100]).strip().lower()
