import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlledGate,
    ControlModifier,
    Gate,
    InverseModifier,
    Parameter,
    ParameterVector,
    PowerModifier,
    library,
)
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveStatevector

import smo
from smo.circuits import Rotation
from smo.errors import InputError
from tests import oracle, strategies

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

a, b = Parameter("a"), Parameter("b")
STANDARD = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}
CLASHING = SparsePauliOp(["XIZ", "IYY", "ZZX", "III"], [0.7, -0.4, 0.3, 0.2])


def assert_same_up_to_phase(ours, theirs):
    phase = np.vdot(ours, theirs)
    np.testing.assert_allclose(ours * phase / abs(phase), theirs, atol=1e-9)


def assert_imports(source, reference=None):
    """The import has the unitary of `reference`, and so has the circuit that we hand back."""
    x = np.random.default_rng(5).uniform(-7, 7, source.num_parameters)
    circuit = smo.import_circuit(source)
    ours = oracle.unitary(circuit.operations, circuit.num_qubits, x)
    expected = (source if reference is None else reference).assign_parameters(x)
    assert_same_up_to_phase(ours, Operator(expected).reverse_qargs().data)
    assert_same_up_to_phase(ours, Operator(smo.export_circuit(source, x)).reverse_qargs().data)


def holding(gate):
    """The gate on shuffled qubits, beside an idle one."""
    circuit = QuantumCircuit(gate.num_qubits + 1)
    circuit.append(gate, np.random.default_rng(3).permutation(circuit.num_qubits)[1:].tolist())
    return circuit


def with_angles(gate, angles):
    return gate.base_class(*angles[: len(gate.params)])


def composite():
    inner = QuantumCircuit(2, global_phase=0.4 + b / 3, name="block")
    inner.h(0)
    inner.cry(a, 0, 1)
    inner.t(1)
    inner.rzx(b, 1, 0)
    return inner.to_gate()


@pytest.mark.parametrize("name", STANDARD)
def test_standard_gate_alone_and_under_a_control(name):
    gate = with_angles(STANDARD[name], [2 * a + 0.3, b - a, -b / 2, 0.9])
    assert_imports(holding(gate))
    if gate.num_qubits < 4:
        assert_imports(holding(AnnotatedOperation(gate, ControlModifier(1))))


@given(st.data())
def test_random_circuits_match_qiskits_simulator(data):
    x = ParameterVector("x", 3)
    source = QuantumCircuit(4)
    for qubit in range(4):
        source.u(0.5 + qubit, 0.2, 0.3 * qubit, qubit)
    affine = st.builds(
        lambda p, slope, offset: slope * p + offset,
        st.sampled_from(list(x)),
        strategies.weights,
        strategies.angles,
    )
    for name in data.draw(st.lists(st.sampled_from(sorted(STANDARD)), min_size=1, max_size=8)):
        angles = [data.draw(affine | strategies.angles) for _ in STANDARD[name].params]
        gate = with_angles(STANDARD[name], angles)
        source.append(gate, data.draw(st.permutations(range(4)))[: gate.num_qubits])
    point = data.draw(strategies.points(source.num_parameters))
    labels = data.draw(st.dictionaries(strategies.labels(4), strategies.weights, min_size=1))
    operator = SparsePauliOp.from_list(labels.items())
    expected = Statevector(source.assign_parameters(point)).expectation_value(operator).real
    ours = oracle.expectation(smo.import_circuit(source), point, smo.import_observable(operator))
    assert ours == pytest.approx(expected, abs=1e-9)


class MatrixOnly(Gate):
    def __array__(self, dtype=None, copy=None):
        return random_unitary(4, seed=6).data


GATES = {
    "matrix only": lambda: MatrixOnly("custom", 2, []),
    "composite": composite,
    "inverse": lambda: composite().inverse(),
    "controlled composite": lambda: composite().control(2, ctrl_state=1, annotated=False),
    "annotated composite": lambda: composite().control(2, ctrl_state=1, annotated=True),
    "stacked modifiers": lambda: AnnotatedOperation(
        composite(),
        [ControlModifier(1, 0), InverseModifier(), PowerModifier(-2), ControlModifier(1)],
    ),
    "fractional power": lambda: AnnotatedOperation(
        library.RZXGate(0.8), [InverseModifier(), PowerModifier(0.3), ControlModifier(1)]
    ),
    "open control": lambda: library.CRYGate(a, ctrl_state=0),
    "open cx": lambda: library.CXGate(ctrl_state=0),
    "open cu": lambda: library.CUGate(a, 0.2, b, 0.7, ctrl_state=0),
    "controlled cu": lambda: library.CUGate(0.4, 0.2, 0.1, 0.7).control(1, annotated=False),
    "two controls": lambda: library.RXGate(a).control(2, ctrl_state=2, annotated=False),
    "mcphase": lambda: library.MCPhaseGate(a, 3, ctrl_state=5),
    "mcx": lambda: library.MCXGate(4, ctrl_state=6),
    "many controls": lambda: AnnotatedOperation(library.XGate(), ControlModifier(5, 9)),
    "unitary": lambda: library.UnitaryGate(random_unitary(4, seed=1)),
    "wide unitary": lambda: library.UnitaryGate(random_unitary(8, seed=1)),
    "controlled unitary": lambda: library.UnitaryGate(random_unitary(2, seed=1)).control(
        annotated=True
    ),
    "permutation": lambda: library.PermutationGate([2, 0, 1]),
    "clifford": lambda: random_clifford(2, seed=4),
    "linear function": lambda: library.LinearFunction([[1, 1, 0], [0, 1, 0], [1, 0, 1]]),
    "qft": lambda: library.QFTGate(3),
    "diagonal": lambda: library.DiagonalGate([1, 1j, -1, 1]),
    "pauli": lambda: library.PauliGate("XYZ"),
    "multiplexer": lambda: library.UCRYGate([0.1, 0.7, -0.3, 1.1]),
    "true exponential": lambda: library.PauliEvolutionGate(
        CLASHING, 0.7, synthesis=MatrixExponential()
    ),
}


@pytest.mark.parametrize("name", GATES)
def test_composite_and_modified_gates(name):
    assert_imports(holding(GATES[name]()))


@pytest.mark.parametrize(
    "source",
    [
        library.efficient_su2(3, reps=2, insert_barriers=True),
        library.real_amplitudes(3, entanglement="circular"),
        library.excitation_preserving(3, mode="fsim", reps=1),
        library.pauli_two_design(3, reps=1, seed=2),
        library.qaoa_ansatz(SparsePauliOp(["ZZI", "ZIZ", "ZZZ"], [1, 0.5, -0.3]), reps=2),
    ],
)
def test_library_circuits(source):
    assert_imports(source)
    assert smo.import_circuit(source).parameter_names == tuple(p.name for p in source.parameters)


def written_out(source):
    return transpile(source, basis_gates=["u", "cx"], optimization_level=0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_blueprint_circuits():
    assert_imports(library.EfficientSU2(2, reps=1))
    source = library.QAOAAnsatz(SparsePauliOp(["ZZ", "ZI"], [1, 0.5]), reps=2)
    assert_imports(source, written_out(source))


@pytest.mark.parametrize(
    "synthesis",
    [None, LieTrotter(reps=2, preserve_order=False), SuzukiTrotter(2), SuzukiTrotter(4, wrap=True)],
)
def test_an_evolution_is_the_product_formula_that_a_device_would_run(synthesis):
    source = holding(library.PauliEvolutionGate(CLASHING, 2 * a + b, synthesis=synthesis))
    assert_imports(source, written_out(source))


def test_nested_and_controlled_evolutions():
    gate = library.PauliEvolutionGate([CLASHING[:2], CLASHING[2:]], a)
    projectors = SparseObservable.from_list([("+r0", 0.3), ("1l-", -0.8), ("XIZ", 0.5)])
    for wrapped in (
        holding(gate).to_gate(),
        gate.control(2, ctrl_state=1),
        library.PauliEvolutionGate(projectors, a),
    ):
        # In Qiskit 2.1 the second is a ControlledGate, which the transpiler gets wrong.
        source = holding(wrapped)
        assert_imports(source, None if isinstance(wrapped, ControlledGate) else written_out(source))
    modifiers = [InverseModifier(), ControlModifier(1)]
    assert_imports(
        holding(AnnotatedOperation(gate, modifiers)),
        holding(AnnotatedOperation(gate.definition.to_gate(), modifiers)),
    )


def test_each_term_of_an_evolution_is_one_rotation():
    source = QuantumCircuit(3)
    source.append(library.PauliEvolutionGate(CLASHING, a), range(3))
    found = [(op.pauli.label(3), op.angle.slopes) for op in smo.import_circuit(source).operations]
    assert found == [("ZIX", ((0, 1.4),)), ("YYI", ((0, -0.8),)), ("XZZ", ((0, 0.6),))]


def test_a_bound_evolution_gives_the_energy_that_we_report():
    source = QuantumCircuit(1)
    source.append(library.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), a), [0])
    ours = oracle.expectation(smo.import_circuit(source), [0.7], smo.import_observable(Pauli("X")))

    def energy(circuit):
        return Statevector(circuit).expectation_value(Pauli("X")).real

    assert energy(smo.export_circuit(source, [0.7])) == pytest.approx(ours)
    exponential = library.HamiltonianGate(SparsePauliOp(["X", "Z"]), 0.7)
    assert abs(energy(exponential) - ours) > 0.2


def test_a_controlled_rotation_lowers_to_commuting_rotations():
    source = holding(library.RYGate(a).control(2, annotated=False))
    operations = smo.import_circuit(source).operations
    assert all(isinstance(op, Rotation) for op in operations)
    assert all(op.pauli.commutes(operations[0].pauli) for op in operations)


@pytest.mark.parametrize("method", ["prepare_state", "initialize"])
@pytest.mark.parametrize("state", [random_statevector(8, seed=2), "+1r", 6])
def test_state_preparation(method, state):
    source = QuantumCircuit(3)
    getattr(source, method)(state, [2, 0, 1])
    ours = oracle.state(smo.import_circuit(source))
    assert_same_up_to_phase(ours, Statevector(source).reverse_qargs().data)


def test_a_gate_is_known_by_its_definition_and_not_its_name():
    impostor = QuantumCircuit(1, name="rx")
    impostor.ry(2 * a, 0)
    assert_imports(holding(impostor.to_gate()))


@pytest.mark.parametrize(
    "angle", [(a + b) / 2, 3 * (a - 0.1) - b / 7, -(a + 1) * np.pi, a - a + b, 0 * a, 1e-9 * a]
)
def test_affine_angles(angle):
    assert_imports(holding(library.RYGate(angle)))


@pytest.mark.parametrize(
    "angle", [a * b, a**2, a.sin(), 1 / a, (a + 100).abs(), a.sign(), a.exp(), 1e-9 * a * a + a]
)
def test_other_angles_are_refused(angle):
    with pytest.raises(InputError, match=r"'ry' on qubits \[0\].*not affine"):
        smo.import_circuit(holding(library.RYGate(angle)))


def test_barriers_delays_and_final_measurements_are_dropped():
    source = QuantumCircuit(2, 1, global_phase=a * a)
    source.ry(a, 0)
    source.delay(10, 0)
    source.measure(0, 0)
    with source.box():
        source.h(1)
    source.measure_all()
    assert [op.qubits for op in smo.import_circuit(source).operations] == [(0,), (1,)]
    assert smo.export_circuit(source, [0.3]).count_ops() == source.count_ops()
    assert source.num_parameters == 1


def assert_runs_as_on_aer(source, x):
    def state(bound):
        bound.save_statevector()
        result = AerSimulator().run(transpile(bound, AerSimulator(), optimization_level=0)).result()
        return result.get_statevector().reverse_qargs().data

    circuit = smo.import_circuit(source)
    assert circuit.parameter_names == tuple(parameter.name for parameter in x)
    values = list(x.values())
    assert_same_up_to_phase(oracle.state(circuit, values), state(source.assign_parameters(x)))
    assert_same_up_to_phase(
        oracle.state(circuit, values), state(smo.export_circuit(source, values))
    )


def test_a_reset_before_the_qubits_gates():
    source = QuantumCircuit(2)
    source.reset(0)
    source.ry(a, 0)
    source.barrier()
    source.reset(1)
    source.cx(0, 1)
    assert_runs_as_on_aer(source, {a: 0.7})


def test_for_loops_are_unrolled():
    source = QuantumCircuit(3)
    with source.for_loop(range(1, 6, 2)) as i:
        source.rx(i * a + 0.1, 2)
        source.cx(2, 0)
        with source.for_loop([4, 7]) as j:
            source.ry(b * j - i, 1)
            source.cz(0, 1)
    looping(source, 2, lambda: source.rxx(b, 1, 2))
    looping(source, 0, lambda: source.x(0))
    assert_runs_as_on_aer(source, {a: 0.7, b: -0.3})


@pytest.mark.parametrize(
    "terms", [{"II": 1}, {"ZI": 0.7, "ZZ": -0.2, "II": 3}, {"XY": 0.4, "YX": -1.1, "ZZ": 1e-7}]
)
def test_a_hamiltonian_gate_whose_terms_commute(terms):
    gate = library.HamiltonianGate(SparsePauliOp.from_list(terms.items()), 2 * a - b + 0.3)
    source = QuantumCircuit(3)
    source.append(gate, [2, 0])
    assert_imports(source)
    # Under a control, the identity's phase can be observed.
    source.append(AnnotatedOperation(gate, ControlModifier(1)), [0, 1, 2])
    assert_imports(source)


def looping(circuit, times, body):
    with circuit.for_loop(range(times)):
        body()


def conditional(circuit):
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: (c.measure(1, 0), c.cx(0, 1)), "'cx'.*'measure' of qubit 1.*mid-circuit"),
        (lambda c: c.reset(0), "'reset'.*not unitary"),
        (lambda c: c.initialize("1", 0), "'initialize'.*in use"),
        (conditional, "'if_else'.*control flow"),
        (lambda c: c.append(Gate("mystery", 1, [a]), [0]), "'mystery'.*no definition"),
        (lambda c: c.rx(np.nan, 0), "'rx'.*finite"),
        (
            lambda c: c.append(library.HamiltonianGate(SparsePauliOp(["X", "Z"]), a), [0]),
            "'hamiltonian'.*do not commute.*PauliEvolutionGate",
        ),
        (lambda c: looping(c, 2, c.break_loop), "'break_loop'.*control flow"),
        (lambda c: looping(c, 2, lambda: (c.reset(1), c.x(1))), "'reset'.*not unitary"),
        (lambda c: looping(c, 2, lambda: (c.x(1), c.measure(1, 0))), "mid-circuit"),
        (lambda c: looping(c, 2000, lambda: looping(c, 2000, lambda: c.x(0))), "1,000,000"),
        (
            lambda c: c.append(AnnotatedOperation(library.RXGate(a), PowerModifier(0.5)), [0]),
            "power 0.5 of the parameterised gate 'rx'",
        ),
    ],
)
def test_errors_name_the_gate(spoil, message):
    source = QuantumCircuit(2, 1)
    source.h(0)
    spoil(source)
    with pytest.raises(InputError, match=message):
        smo.import_circuit(source)


@pytest.mark.parametrize(
    ("operator", "labels"),
    [
        (SparsePauliOp(["IXZ", "YII", "IXZ"], [1, 1e-12, 0.5]), {"ZXI": 1.5, "IIY": 1e-12}),
        (Pauli("-IY"), {"YI": -1}),
        (SparseObservable("X1"), {"IX": 0.5, "ZX": -0.5}),
        (Operator(SparsePauliOp(["XZ", "YI"], [1, 1e-9])), {"ZX": 1, "IY": 1e-9}),
    ],
)
def test_observables(operator, labels):
    observable = smo.import_observable(operator)
    assert observable.to_labels() == pytest.approx(labels, rel=1e-6, abs=0)
    assert not observable.open_width


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (Pauli("iX"), "not Hermitian"),
        (SparsePauliOp(["X"], np.array([a])), "not a number"),
        (Operator(np.eye(3)), "not an observable on qubits"),
    ],
)
def test_bad_observables(operator, message):
    with pytest.raises(InputError, match=message):
        smo.import_observable(operator)


@given(st.data())
def test_export_matches_the_oracle(data):
    circuit = data.draw(strategies.circuits())
    x = data.draw(strategies.points(circuit.num_parameters))
    free = smo.export_circuit(circuit, to="qiskit")
    named = dict(zip(circuit.parameter_names, x, strict=True))
    for bound in (free.assign_parameters(named), smo.export_circuit(circuit, x, to="qiskit")):
        assert_same_up_to_phase(oracle.state(circuit, x), Statevector(bound).reverse_qargs().data)


def test_export_keeps_vector_order_and_unused_parameters():
    source = library.efficient_su2(3, reps=1)
    source.rx(0 * a, 0)
    exported = smo.export_circuit(source, to="qiskit")
    assert [p.name for p in exported.parameters] == [p.name for p in source.parameters]


def test_a_matrix_close_to_a_simpler_gate_is_not_rounded_to_it():
    nearly = QuantumCircuit(2, global_phase=0.3)
    nearly.ry(0.4, 0)
    nearly.rxx(1, 0, 1)
    nearly.ryy(1.00003, 0, 1)
    gate = library.UnitaryGate(Operator(nearly))
    assert_imports(holding(gate))
    assert_imports(holding(gate.control(annotated=True)))
    assert_imports(holding(library.HamiltonianGate(SparsePauliOp("XZ").to_matrix(), 1e-5)))


def test_aers_save_instructions_are_dropped():
    plain = library.real_amplitudes(2, reps=1)
    saving = plain.copy()
    saving.append(SaveStatevector(2), [0, 1])
    assert smo.import_circuit(saving) == smo.import_circuit(plain)
