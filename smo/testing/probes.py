"""The circuits of the conformance suite. None is symmetric, as symmetry hides reversed bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import pi

from smo.circuits import Angle, Circuit, Gate, Operation, Pauli, Rotation

WIDTH = 3


@dataclass(frozen=True)
class Probe:
    """Operations on three qubits, with where to measure them and what a wrong answer suggests.

    Attributes:
        isolate: After a failure each operation is tried alone, to name the wrong ones.
        deep: It is left out for a noisy device, where little of its signal would survive.
    """

    name: str
    cause: str
    operations: Sequence[Operation]
    bases: tuple[str, ...] = ("ZZZ",)
    parameters: tuple[str, ...] = ()
    rows: tuple[tuple[float, ...], ...] = ((),)
    isolate: bool = False
    deep: bool = False

    def circuit(self, width: int) -> Circuit:
        """As much of it as fits on `width` qubits."""
        kept = tuple(op for op in self.operations if max(op.qubits) < width)
        return Circuit(width, kept, self.parameters)


def _turn(label: str, angle: Angle | float) -> Rotation:
    return Rotation(Pauli.parse(label), Angle() + angle)


def _gates(*texts: str) -> list[Operation]:
    return [Gate(name, tuple(map(int, qubits))) for name, *qubits in map(str.split, texts)]


_A, _B, _C, _D = map(Angle.parameter, range(4))

#: A product state with sizeable X, Y and Z on every qubit, so that no gate leaves it alone.
TILT = [
    _turn(f"{letter}{qubit}", angle)
    for qubit, angles in enumerate([(0.9, 0.7), (2.1, 2.5), (1.1, -0.9)])
    for letter, angle in zip("YZ", angles, strict=True)
]

_EIGENSTATE_GATES = {"X": ["h"], "Y": ["h", "s"], "Z": []}
_WORD_CAUSE = (
    "a Pauli word is reversed or has the wrong sign. Its letters go with its ascending qubits"
)


def _two_letter_probe(first: str, second: str) -> Probe:
    """Qubit 1 is an eigenstate of its letter, so qubit 0 turns, to nearly ±1 in the basis measured.

    Half of the angle is fixed and half is a parameter, as a backend may translate the two apart.
    """
    start, measured = sorted(set("XYZ") - {first}, reverse=True)
    gates = [f"{name} {q}" for q, p in enumerate((start, second)) for name in _EIGENSTATE_GATES[p]]
    return Probe(
        f"rotations about {first}{second}",
        _WORD_CAUSE,
        [*_gates(*gates), _turn(first + second, 0.8), _turn(first + second, _A)],
        (f"{measured}{second}Z",),
        ("a",),
        ((0.7,),),
    )


#: A state with no symmetry, in which a parameter is shared, scaled, shifted or unused.
PARAMETERS = Probe(
    "parameters",
    "an angle is not offset + Σ slope × value, or values were matched to sorted names. Columns "
    "follow parameter_names, which may be any strings, unused ones included",
    [
        *TILT,
        _turn("X0", _A),
        _turn("Y1", 2 * _B + 0.9),
        _turn("Z2", _D - 0.5 * _A),
        # A controlled rotation, which a compiler may merge into one gate of period 4π.
        *(_turn("IXI", _D / 2), _turn("ZXI", -_D / 2)),
        _turn("IYZ", -_B),
    ],
    ("YXY",),
    ("theta[10]", "theta[2]", "unused", "pi"),
    ((1.3, -0.6, 2.0, 0.8), (-4.9, 2.2, 0.4, 8.1)),
)

#: The simplest come first, because the first failure usually explains the later ones.
PROBES = (
    Probe(
        "bit order",
        "the bits are reversed or inverted. Qubit 0 is column 0, the leftmost character of a bit "
        "string and the lowest bit of a Pauli mask, and bit 0 is the eigenvalue +1",
        _gates("x 0", "z 1", "z 2"),
    ),
    Probe(
        "idle qubits",
        "qubits that no gate touches were dropped, so the others moved. They are measured too",
        _gates("x 1"),
    ),
    Probe("empty circuit", "a circuit without operations is not handled", []),
    Probe(
        "measurement bases",
        "a basis is ignored, read backwards or has the wrong sign (see smo.circuits.basis_change)",
        _gates("h 0", "s 0", "x 1", "h 1"),
        ("YXZ",),
    ),
    Probe(
        "rotations",
        "a rotation has the wrong sign or scale. It is exp(−iθP/2), with θ in radians",
        [_turn("X0", 0.9), _turn("Y1", 0.7), *_gates("h 2"), _turn("Z2", 1.1)],
        ("YXY",),
    ),
    Probe(
        "fixed gates",
        "a gate is translated wrongly. The control of cx is its first qubit, and a transpiler may "
        "record a swap only in its layout",
        TILT + _gates("h 0", "s 1", "y 2", "cx 1 0", "sdg 0", "x 1", "cz 1 2", "z 2", "swap 0 2"),
        ("XYZ", "ZXY", "YZX"),
        isolate=True,
    ),
    Probe(
        "cx direction",
        "the control of cx is its first qubit, whichever has the lower number",
        _gates("x 0", "cx 0 1", "cx 2 0", "cx 1 2", "cx 2 0"),
    ),
    Probe(
        "multi-qubit rotations",
        _WORD_CAUSE,
        [
            *TILT,
            *(_turn("XXI", 0.8), _turn("IYY", -0.9), _turn("ZIZ", 1.0)),
            *(_turn("ZXI", 1.1), _turn("YIX", -0.7), _turn("XYZ", 0.9)),
        ],
        ("XYZ", "ZXY", "YZX"),
        isolate=True,
    ),
    PARAMETERS,
    *(_two_letter_probe(*letters) for letters in product("XYZ", repeat=2)),
    Probe(
        "three-letter words",
        _WORD_CAUSE,
        [*TILT, *(_turn("".join(letters), 1.2) for letters in product("XYZ", repeat=3))],
        ("XYZ", "ZXY", "YZX"),
        isolate=True,
        deep=True,
    ),
)

#: Outcomes are certain in the basis ZZZ and differ from row to row, so a mix-up is plain.
COUNTER = Probe(
    "batch order",
    "results are matched to the wrong batch, row or basis",
    [_turn("Y0", _A), _turn("Y1", _B), _turn("Y2", _C)],
    ("ZZZ", "XXX"),
    ("a", "b", "c"),
    ((pi, 0, pi), (0, pi, pi), (pi / 2, -pi / 2, 0)),
)

#: They differ in one gate's name alone, so their hashes are equal.
TWINS = tuple(
    Probe(
        "similar circuits",
        "a cache of compiled circuits confuses two of them. Key it by the circuit itself, not by "
        "its hash, id or size",
        _gates(f"{name} 0"),
    )
    for name in "xz"
)

#: No compiler can do without a two-qubit gate here.
ENTANGLED = Probe("entangled", "", TILT + _gates("cz 0 1"))

#: Every outcome is equally likely, so two independent runs practically never agree.
COINS = Probe("coins", "", _gates("h 0", "h 1", "h 2"))
