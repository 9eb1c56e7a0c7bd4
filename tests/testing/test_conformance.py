"""The suite passes correct backends, and names the fault of each deliberately broken one."""

import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.circuits.operations import FIXED_GATES
from smo.errors import InputError
from smo.protocols import Limits, Samples
from smo.testing import ConformanceError, check_backend
from smo.testing.probes import PROBES
from tests import oracle
from tests.backends.simulators.helpers import exact_value, shift_rule

pytestmark = pytest.mark.slow


class Correct:
    """The oracle as a backend, in steps that a subclass can spoil. It enforces its limits."""

    def __init__(self, **limits):
        self.limits = Limits(**{"exact": True, **limits})
        self.circuits = 0

    def compile(self, circuit):
        assert circuit.num_qubits <= (self.limits.max_qubits or 99)
        return replace(circuit, operations=[self.translate(op) for op in circuit.operations])

    def translate(self, op):
        return op

    def stream(self, job):
        return np.random.default_rng(job.seed)

    def draw(self, circuit, x, basis, shots, rng):
        outcomes = rng.choice(2 ** len(basis), shots, p=oracle.probabilities(circuit, x, basis))
        return outcomes[:, None] >> np.arange(len(basis))[::-1] & 1

    def table(self, batch, rng):
        circuit, pairs = (
            self.compile(batch.circuit),
            list(zip(batch.bases, batch.shots, strict=True)),
        )
        return [[self.draw(circuit, x, *pair, rng) for pair in pairs] for x in batch.values]

    def sample(self, batches, job):
        shots, limits = [n for b in batches for _ in b.values for n in b.shots], self.limits
        assert len(shots) <= (limits.max_circuits or np.inf)
        assert limits.min_shots <= min(shots) <= max(shots) <= (limits.max_shots or np.inf)
        assert sum(shots) <= (limits.max_job_shots or np.inf)
        assert len(set(shots)) == 1 or not limits.equal_shots
        self.circuits += len(shots)
        rng = self.stream(job)
        return [Samples.from_shots(self.table(batch, rng)) for batch in batches]

    def expectation(self, circuit, values, observable, job):
        assert self.limits.exact and len(values) <= (self.limits.max_circuits or np.inf)
        return np.array([oracle.expectation(self.compile(circuit), x, observable) for x in values])

    def zero_probability(self, circuit, values, job):
        return np.array([abs(oracle.state(self.compile(circuit), x)[0]) ** 2 for x in values])


class ReversedBits(Correct):
    def draw(self, *args):
        return super().draw(*args)[:, ::-1]


class InvertedBits(Correct):
    def draw(self, *args):
        return 1 - super().draw(*args)


class EigenvaluesForBits(Correct):
    def draw(self, *args):
        return 1 - 2 * super().draw(*args)


class DropsIdleQubits(Correct):
    def draw(self, circuit, *args):
        used = sorted({q for op in circuit.operations for q in op.qubits})
        return super().draw(circuit, *args)[:, used]


class ReversedBases(Correct):
    def draw(self, circuit, x, basis, *args):
        return super().draw(circuit, x, basis[::-1], *args)


class WrongSignOfY(Correct):
    def draw(self, circuit, x, basis, *args):
        return super().draw(circuit, x, basis, *args) ^ [letter == "Y" for letter in basis]


class ShuffledRows(Correct):
    def table(self, batch, rng):
        rows = super().table(batch, rng)
        return rows[1:] + rows[:1] if len(rows) > 2 else rows


class ShuffledBatches(Correct):
    def sample(self, batches, job):
        return super().sample(batches, job)[::-1]


class OneShotCount(Correct):
    def table(self, batch, rng):
        return super().table(replace(batch, shots=batch.shots[:1] * len(batch.bases)), rng)


class SameNoiseEachCall(Correct):
    def stream(self, job):
        return np.random.default_rng(7)


class SameNoiseEachRow(Correct):
    def table(self, batch, rng):
        seed, table = rng.integers(2**63), super().table
        rows = (replace(batch, values=x[None]) for x in batch.values)
        return [table(row, np.random.default_rng(seed))[0] for row in rows]


class SameNoiseEachBatch(Correct):
    def sample(self, batches, job):
        return [Correct.sample(self, [batch], job)[0] for batch in batches]


class Unseeded(Correct):
    def stream(self, job):
        return np.random.default_rng(self.circuits)


class SmallSeedsOnly(Correct):
    def stream(self, job):
        return np.random.default_rng(np.int32(job.seed))


class SortedNames(Correct):
    def table(self, batch, rng):
        order = np.argsort(batch.circuit.parameter_names).astype(int)
        return super().table(replace(batch, values=batch.values[:, order]), rng)


class WrapsValues(Correct):
    def table(self, batch, rng):
        return super().table(replace(batch, values=batch.values % (2 * np.pi)), rng)


class DropsOffsets(Correct):
    def translate(self, op):
        free = isinstance(op, Rotation) and op.angle.slopes
        return Rotation(op.pauli, Angle(0.0, op.angle.slopes)) if free else op


class CachesByHash(Correct):
    def compile(self, circuit):
        return self.__dict__.setdefault("cache", {}).setdefault(hash(circuit), circuit)


class OverwritesValues(Correct):
    def table(self, batch, rng):
        table = super().table(batch, rng)
        batch.values[:] = 0
        return table


class Resubmits(Correct):
    def sample(self, batches, job):
        job.record(f"task-{self.circuits}")
        return super().sample(batches, job)


class HoldsALambda(Correct):
    def stream(self, job):
        self.compiled = lambda: None
        return super().stream(job)


class SinglePrecision(Correct):
    def expectation(self, *args):
        return super().expectation(*args).astype(np.float32)


class ComplexValues(Correct):
    def expectation(self, *args):
        return super().expectation(*args) + 0j


class NotANumber(Correct):
    def expectation(self, *args):
        return super().expectation(*args) * np.nan


class DropsTheIdentity(Correct):
    def expectation(self, circuit, values, observable, job):
        return super().expectation(circuit, values, observable, job) - observable.constant


class Amplitude(Correct):
    def zero_probability(self, *args):
        return np.sqrt(super().zero_probability(*args))


class WrongSignOfYZ(Correct):
    def expectation(self, circuit, values, observable, job):
        terms = tuple((word, -c if word.letters == "YZ" else c) for word, c in observable.terms)
        return super().expectation(circuit, values, replace(observable, terms=terms), job)


class Complete(Correct):
    """It has every optional member."""

    device_id = "oracle"

    def term_expectations(self, circuit, values, observable, job):
        words = [PauliSum(((word, 1.0),), circuit.num_qubits) for word, _ in observable.terms]
        return np.transpose([self.expectation(circuit, values, word, job) for word in words])

    def gradient(self, circuit, values, observable, job):
        return (
            np.array([exact_value(circuit, x, observable) for x in values]),
            np.array([shift_rule(circuit, x, observable) for x in values]),
        )

    def two_qubit_gates(self, circuit):
        return sum(len(op.qubits) > 1 for op in circuit.operations)

    def calibration_circuit(self, circuit, order=1):
        qubits = range(circuit.num_qubits)
        turns = [Rotation(Pauli.on("X", [q]), Angle.parameter(qubits[::order][q])) for q in qubits]
        return Circuit(len(qubits), tuple(turns), tuple(map(str, qubits)))


class WeightedTerms(Complete):
    def term_expectations(self, circuit, values, observable, job):
        weights = [weight for _, weight in observable.terms]
        return weights * super().term_expectations(circuit, values, observable, job)


class SortedTerms(Complete):
    def term_expectations(self, circuit, values, observable, job):
        observable = replace(observable, terms=tuple(sorted(observable.terms)))
        return super().term_expectations(circuit, values, observable, job)


class GradientAlone(Complete):
    def gradient(self, *args):
        return super().gradient(*args)[1]


class NegatedGradient(Complete):
    def gradient(self, *args):
        values, gradients = super().gradient(*args)
        return values, -gradients


class GradientNeedsAnObservable(Complete):
    def gradient(self, circuit, values, observable, job):
        return super().gradient(circuit, values, replace(observable), job)


class AddressForId(Complete):
    device_id = repr(object())


class ChangingId(Complete):
    device_id = property(lambda self: f"oracle after {min(self.circuits, 1)}")


class CountsEveryGate(Complete):
    def two_qubit_gates(self, circuit):
        return len(circuit.operations)


class ReversedCalibration(Complete):
    def calibration_circuit(self, circuit):
        return super().calibration_circuit(circuit, order=-1)


class Overconfident(Correct):
    def __init__(self):
        super().__init__(max_qubits=3)

    def fits(self, circuit, observable):
        return True


class ReadoutErrors(Correct):
    def draw(self, circuit, x, basis, shots, rng):
        return super().draw(circuit, x, basis, shots, rng) ^ (rng.random((shots, 3)) < 0.02)


class Mistranslates(Correct):
    """Spoils the gate with this name, or the rotations about these letters."""

    def __init__(self, target, spoil):
        super().__init__(exact=False)
        self.target, self.spoil = target, spoil

    def translate(self, op):
        name = op.name if isinstance(op, Gate) else op.pauli.letters
        return self.spoil(op) if name == self.target else op


def flip_sign(op):
    return Rotation(op.pauli, -op.angle)


def reverse_qubits(op):
    return Gate(op.name, op.qubits[::-1])


def drop(op):
    return Rotation(Pauli(), Angle())


def failures(backend, **options):
    with pytest.raises(ConformanceError) as caught:
        check_backend(backend, **options)
    return caught.value.failures


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"exact": False, "equal_shots": True},
        {"max_circuits": 1},
        {"max_circuits": 4, "max_job_shots": 5000},
        {"min_shots": 2500},
        {"min_shots": 600, "max_shots": 700},
        {"max_job_shots": 900},
        {"max_qubits": 1},
        {"max_qubits": 2},
    ],
    ids=str,
)
def test_a_correct_backend_passes_within_its_limits(limits):
    backend = (Complete if {"max_circuits", "max_qubits"} & {*limits} else Correct)(**limits)
    check_backend(backend)
    assert backend.circuits >= 30


def test_it_samples_about_as_many_circuits_as_it_says():
    check_backend(backend := Correct())
    assert 40 <= backend.circuits <= 45


@pytest.mark.parametrize(
    ("broken", "check", "words"),
    [
        (ReversedBits, "bit order", "commonest outcome was 001"),
        (InvertedBits, "bit order", "reversed or inverted"),
        (EigenvaluesForBits, "bit order", "Samples.bits holds 255"),
        (DropsIdleQubits, "idle qubits", "idle qubits included"),
        (ReversedBases, "measurement bases", "read backwards"),
        (WrongSignOfY, "measurement bases", "⟨Y0⟩ was -1.000, not 1.000"),
        (ShuffledRows, "batch order", "wrong batch, row or basis"),
        (ShuffledBatches, "batch order", "Likely cause"),
        (OneShotCount, "batch order", "2000 shots, but 1500 were asked for"),
        (SameNoiseEachCall, "fresh noise", "two jobs with different seeds"),
        (SameNoiseEachRow, "fresh noise", "two rows"),
        (SameNoiseEachBatch, "fresh noise", "two batches"),
        (Unseeded, "seed", "seeded=False"),
        (SmallSeedsOnly, "bit order", "OverflowError"),
        (SortedNames, "parameters", "sorted names"),
        (WrapsValues, "parameters", "offset + Σ slope × value"),
        (DropsOffsets, "parameters", "offset + Σ slope × value"),
        (CachesByHash, "similar circuits", "not by its hash"),
        (OverwritesValues, "parameters", "must not modify its inputs"),
        (Resubmits, "resuming", "paid for twice"),
        (HoldsALambda, "pickling", "__getstate__"),
        (SinglePrecision, "exact bit order", "single precision"),
        (ComplexValues, "exact bit order", "one float for each row"),
        (NotANumber, "exact bit order", "nan"),
        (DropsTheIdentity, "exact bit order", "off by 1.0e+00"),
        (Amplitude, "zero probability", "squared size"),
        (WrongSignOfYZ, "exact observables", "wrong sign"),
        (WeightedTerms, "term values", "without its coefficient"),
        (SortedTerms, "term values", "in that order"),
        (GradientAlone, "gradient", "the pair (values, gradients)"),
        (NegatedGradient, "gradient", "times its slope"),
        (GradientNeedsAnObservable, "gradient of the zero probability", "TypeError"),
        (AddressForId, "device id", "address in memory"),
        (ChangingId, "device id", "it changed"),
        (CountsEveryGate, "two-qubit gates", "3 for a circuit that has none"),
        (ReversedCalibration, "calibration circuit", "⟨Z0⟩ was 1.000"),
        (Overconfident, "fits", "cannot run"),
    ],
)
def test_the_first_failure_names_the_fault(broken, check, words):
    name, report = next(iter(failures(broken()).items()))
    assert name == check
    assert words in report


@pytest.mark.parametrize("letters", ["X", "Y", "Z", "XX", "YY", "ZZ", "ZX", "YX", "XYZ"])
def test_a_flipped_sign_of_any_rotation_is_caught_from_samples(letters):
    name, report = next(iter(failures(Mistranslates(letters, flip_sign)).items()))
    assert name == ("rotations" if len(letters) == 1 else "multi-qubit rotations")
    assert "wrong sign" in report
    assert report.count("wrong on its own") == (len(letters) > 1)


@pytest.mark.parametrize("letters", [a + b for a, b in product("XYZ", "XYZ")])
def test_every_two_letter_word_is_covered_even_on_a_noisy_device(letters):
    def flip_if_free(op):
        return flip_sign(op) if op.angle.slopes else op

    for spoil in (flip_sign, flip_if_free):
        found = failures(Mistranslates(letters, spoil), noise=0.3, shots=500)
        assert f"rotations about {letters}" in found


def test_every_three_letter_word_is_covered(monkeypatch):
    (probe,) = (probe for probe in PROBES if probe.name == "three-letter words")
    monkeypatch.setattr("smo.testing.runner.PROBES", [replace(probe, isolate=False)])  # For speed.
    for letters in map("".join, product("XYZ", repeat=3)):
        assert probe.name in failures(Mistranslates(letters, flip_sign)), letters


@pytest.mark.parametrize("descending", [False, True])
def test_a_cx_with_sorted_qubits_is_caught(descending):
    def sort_qubits(op):
        return Gate(op.name, tuple(sorted(op.qubits, reverse=descending)))

    assert "cx direction" in failures(Mistranslates("cx", sort_qubits))


@pytest.mark.parametrize("name", FIXED_GATES)
def test_any_dropped_gate_is_caught_from_samples(name):
    assert "fixed gates" in failures(Mistranslates(name, drop))


def test_the_wrong_gate_is_named():
    found = failures(Mistranslates("cx", reverse_qubits))
    assert list(found) == ["fixed gates", "cx direction"]
    assert "; cx on (1, 0) is wrong on its own." in found["fixed gates"]


@pytest.mark.slow
def test_a_low_cap_on_shots_hides_no_fault():
    assert "parameters" in failures(DropsOffsets(exact=False, max_shots=50))


def test_a_backend_that_cannot_be_seeded_still_needs_fresh_noise():
    check_backend(Unseeded(), seeded=False)
    assert list(failures(SameNoiseEachCall(), seeded=False)) == ["fresh noise"]


def test_an_allowance_for_noise_passes_noise_but_not_faults():
    assert "bit order" in failures(ReadoutErrors())
    check_backend(ReadoutErrors(), noise=0.15)
    assert "rotations" in failures(Mistranslates("Y", flip_sign), noise=0.3)


def test_a_paid_backend_is_refused_before_anything_runs():
    backend = Correct(paid=True)
    with pytest.raises(InputError, match=r"costs money.*allow_paid=True"):
        check_backend(backend)
    assert backend.circuits == 0
    check_backend(backend, allow_paid=True)


def test_what_is_not_a_backend_is_told_what_it_lacks():
    class SaysItIsExact:
        limits, sample = Limits(exact=True), Correct.sample

    assert "needs `limits`" in failures(object())["interface"]
    assert "pass an instance" in failures(Correct)["interface"]
    assert "zero_probability" in failures(SaysItIsExact())["interface"]


def test_the_error_lists_every_failure_and_keeps_the_first_exception():
    with pytest.raises(AssertionError, match=r"(?s)- bit order: .*- seed: ") as caught:
        check_backend(SmallSeedsOnly())
    assert isinstance(caught.value, smo.SMOError)
    assert isinstance(caught.value.__cause__, OverflowError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("options", [{"shots": 10}, {"noise": 1.0}, {"noise": float("nan")}])
def test_options_that_would_pass_anything_are_refused(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        check_backend(Correct(), **options)


def test_it_needs_no_pytest():
    code = "import sys, smo.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
