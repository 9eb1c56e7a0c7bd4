"""Signs that a file means something other than what was read. They change no term."""

import re

from smo.formats.pauli.strict.sums import Term

# How many of the first labels must come again, in order, to suggest a second Hamiltonian.
_OPENING_TERMS = 3
_ORDER_REMARK = re.compile(r"endian|qubit[ _-]?order|right-?most", re.IGNORECASE)


def order_remark(text: str, taken: str) -> list[str]:
    """Only a caution, since "little-endian" and the like mean either end, by who writes them."""
    remark = _ORDER_REMARK.search(f"{text[:2000]}\n{text[-2000:]}")
    if remark is None:
        return []
    return [
        f"Its remark on '{remark[0]}' was not read, and qubit 0 was taken to be on the {taken}. "
        f"State the qubit order to be sure."
    ]


def fresh_start(terms: list[Term]) -> list[str]:
    """A caution if the labels start over, as they do in a scan whose headings are comments."""
    labels = [term.label for term in terms]
    again = next((i for i in range(1, len(labels)) if labels[i] == labels[0]), 0)
    opening = labels[: min(again, _OPENING_TERMS)]
    if again < 2 or labels[again : again + len(opening)] != opening:
        return []
    place = f"line {terms[again].line}" if terms[again].line else f"term {again + 1}"
    return [
        f"The labels start over at {place}, and all the terms were added up. "
        f"If the file holds several Hamiltonians, keep one."
    ]
