"""How many evaluations one sweep of `auto` takes, and why when few of them can be shared."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from smo.arrays import Ints
from smo.circuits import Circuit, PauliSum, Rotation
from smo.circuits.light_cones import independent_sets, parameters_by_term
from smo.cli.terminal import Row, counted, wrapped
from smo.measurement.terms import transposed
from smo.methods.auto.parameters import probe_pairs
from smo.spectrum import Spectrum


@dataclass(frozen=True)
class Sweep:
    """The cost of one sweep.

    Attributes:
        steps: The sets of parameters that share no term, and so are probed in the same circuits.
        unshared: The evaluations that a sweep would take with one parameter in each step.
        reason: Why sharing saves less than half of those; `None` if it saves more.
    """

    evaluations: int
    steps: int
    unshared: int
    reason: str | None

    def rows(self) -> list[Row]:
        text = f"{counted(self.evaluations, 'evaluation')} in {counted(self.steps, 'step')}"
        if self.evaluations < self.unshared:
            text += f"; without light cones it would be {self.unshared:,}"
        return [("One sweep", text), *wrapped("", (self.reason or "").split())]


def plan_sweep(circuit: Circuit, observable: PauliSum, spectra: Sequence[Spectrum]) -> Sweep:
    """`observable` has no identity term, and `spectra` are those that it sees."""
    probes = [2 * probe_pairs(spectrum) for spectrum in spectra]
    free = [j for j, spectrum in enumerate(spectra) if spectrum.top]
    by_term = parameters_by_term(circuit, observable)
    steps = [[j] for j in free]
    if by_term is not None:
        steps = independent_sets(free, transposed(by_term, len(spectra)))
    # One more evaluation measures the point itself.
    evaluations = 1 + sum(max(probes[j] for j in step) for step in steps)
    unshared = 1 + sum(probes[j] for j in free)
    shares_little = len(free) > 1 and 2 * len(steps) > len(free)
    reason = _reason(circuit, observable, by_term) if shares_little else None
    return Sweep(evaluations, len(steps), unshared, reason)


def _reason(circuit: Circuit, observable: PauliSum, by_term: list[Ints] | None) -> str:
    if by_term is None:
        return "No probes are shared, because the light cones are too large to list."
    index = max(range(len(by_term)), key=lambda term: len(by_term[term]))
    word, seen = observable.terms[index][0], by_term[index].tolist()
    rotations = [op for op in circuit.operations if isinstance(op, Rotation)]
    uses = Counter(j for op in rotations for j, _ in op.angle.slopes)
    if 2 * sum(uses[j] > 2 for j in seen) > len(seen):
        cause = "Each parameter is used in many gates."
    elif len(word.qubits) > max(2, circuit.num_qubits / 2):
        cause = "The term acts on most of the qubits."
    else:
        cause = (
            "Its light cone is wide: the circuit is deep for its width, or has a staircase of "
            "gates that do not commute, such as CX."
        )
    label = str(word) if len(word.qubits) <= 8 else f"on {len(word.qubits)} qubits"
    return (
        f"Few probes are shared, because the term {label} depends on {len(seen):,} of the "
        f"{circuit.num_parameters:,} parameters. {cause}"
    )
