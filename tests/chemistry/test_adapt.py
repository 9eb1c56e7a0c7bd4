import json
import pickle

import numpy as np
import pytest

import smo
from smo.chemistry.electrons import Electrons
from smo.chemistry.excitations import excitation_circuit, singles_and_doubles
from smo.errors import BackendError, CheckpointError, InputError
from tests import oracle
from tests.chemistry.samples import lowest_energy, made_up
from tests.doubles import Watched
from tests.run.service import Raise, Service, assert_same_run


@pytest.fixture
def molecule(tmp_path):
    """Six qubits, and eight excitations of which four break a symmetry."""
    return made_up(tmp_path, 3, 2)


def adapt(molecule, backend="numpy", **options):
    return smo.adapt(molecule.hamiltonian, molecule.electrons, backend=backend, **options)


def energy(molecule, circuit, x):
    state = oracle.state(circuit, x)
    return np.vdot(state, oracle.observable_matrix(molecule.hamiltonian) @ state).real


@pytest.mark.parametrize("size", [(3, 2), (3, 3, 1), (4, 2, 2)])
@pytest.mark.parametrize("spins", ["interleaved", "blocked"])
def test_it_reaches_the_lowest_energy_with_the_molecules_spin(tmp_path, size, spins):
    result = adapt(made_up(tmp_path, *size, spins=spins), tol=1e-9, seed=0)
    assert result.fun == pytest.approx(lowest_energy(made_up(tmp_path, *size)), abs=1e-7)
    assert (result.stop_reason, result.success) == ("converged", True)


def test_each_excitation_has_the_lowest_minimum_of_all_slices(molecule):
    pool = singles_and_doubles(6, Electrons(1, 1), "interleaved")
    chosen, x = [], []
    for count in (1, 2, 3):
        result = adapt(molecule, max_excitations=count, seed=0)
        lowest = {}
        for excitation in pool:
            circuit = excitation_circuit(6, [0, 1], [*chosen, excitation])
            cost = smo.Expectation(circuit, molecule.hamiltonian, backend="numpy")
            grid = [[*x, angle] for angle in np.linspace(-np.pi, np.pi, 1001)]
            lowest[excitation] = cost.estimate(grid).values.min()
        (new,) = (one for one in pool if one.name == result.circuit.parameter_names[-1])
        assert lowest[new] == pytest.approx(min(lowest.values()), abs=1e-5)
        assert (len(result.x), result.stop_reason) == (count, "max_excitations")
        chosen, x = [*chosen, new], result.x


def test_the_circuit_exports_and_has_the_reported_energy(molecule, tmp_path):
    result = pickle.loads(pickle.dumps(adapt(molecule)))
    assert result.circuit.start == tuple(result.x) == tuple(result.parameters.values())
    smo.write_circuit(result.circuit.bind(result.x), tmp_path / "grown.qasm")
    grown = smo.read_circuit(tmp_path / "grown.qasm")
    assert energy(molecule, grown, []) == pytest.approx(result.fun, abs=1e-10)


def test_a_lower_state_of_another_symmetry_is_found():
    # Orbital 1 is the lower one, and parity forbids any slope towards it.
    result = smo.adapt({"ZIII": -0.5, "IZII": -0.5, "IIZI": 0.1, "IIIZ": 0.1}, 1, backend="numpy")
    assert result.fun == pytest.approx(-1.0)


@pytest.mark.parametrize("shots", [None, 100])
def test_a_start_that_cannot_be_improved_gives_an_empty_circuit(shots):
    fields = {"ZIII": 1, "IZII": 1, "IIZI": -1, "IIIZ": -1}
    result = smo.adapt(fields, 2, backend="numpy", shots=shots, seed=0)
    assert (result.fun, result.circuit.num_parameters, result.success) == (-4, 0, True)


@pytest.mark.slow
def test_with_shots_it_reaches_chemical_accuracy_on_short_circuits(molecule):
    backend = Watched(exact=False)
    result = adapt(molecule, backend, shots=1000, max_shots=1_000_000, seed=0)
    true = energy(molecule, result.circuit, result.x)
    assert true - lowest_energy(molecule) < 1.6e-3
    assert len(result.x) <= 6 and abs(result.x).max() < 1  # Noise must not choose minima near π.
    assert abs(result.fun - true) < 4 * result.stderr
    assert max(circuit.num_parameters for circuit in backend.circuits) <= len(result.x) + 1


@pytest.mark.parametrize("shots", [None, 50])
@pytest.mark.parametrize(
    "limits",
    [
        {"max_evals": 30},
        {"max_evals": 131},
        {"max_jobs": 37},
        {"max_steps": 21},
        {"max_shots": 60_000},
        {"max_shots": 200_000, "max_jobs": 60},
    ],
)
def test_budgets_are_hard_and_the_counts_are_true(molecule, shots, limits):
    if "max_shots" in limits and shots is None:
        with pytest.raises(InputError, match="max_shots needs"):
            adapt(molecule, **limits)
        return
    backend, seen = Watched(), []
    result = adapt(molecule, backend, shots=shots, seed=1, callback=seen.append, **limits)
    assert (result.shots, result.jobs) == (backend.shots, len(backend.jobs))
    assert shots or result.nfev == backend.rows
    spent = {"evals": result.nfev, "shots": result.shots, "jobs": result.jobs, "steps": result.nit}
    assert all(spent[name.removeprefix("max_")] <= limit for name, limit in limits.items())
    assert np.isfinite(result.fun)
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert [step.nfev for step in seen] == [record.nfev for record in result.history]


@pytest.mark.parametrize("options", [{"max_evals": 200}, {"shots": 300, "max_jobs": 50}])
@pytest.mark.slow
def test_an_interrupted_run_resumes_exactly_and_pays_once(molecule, tmp_path, options):
    expected = adapt(molecule, Service(tmp_path / "straight"), seed=2, **options)
    options = options | {"checkpoint": tmp_path / "run.json", "seed": 2}
    service = Service(tmp_path / "bills", after=Raise(KeyboardInterrupt, *range(3, 1000, 7)))
    for _ in range(expected.jobs):
        try:
            result = adapt(molecule, service, **options)
            break
        except KeyboardInterrupt as error:
            assert error.result.circuit.num_parameters == len(error.result.x)
            assert len(error.smo_job_ids) == 1
            assert f"resumes from {tmp_path / 'run.json'}\n" in "\n".join([*error.__notes__, ""])
    assert_same_run(result, expected)
    assert_same_run(adapt(molecule, service, **options), expected)
    assert service.bills() == (result.jobs, result.circuits, result.shots)
    assert {path.name for path in tmp_path.glob("run.json*")} <= {"run.json", "run.json.lock"}


def test_other_limits_carry_a_run_on(molecule, tmp_path):
    backend, path = Watched(), tmp_path / "run.json"
    first = adapt(molecule, backend, checkpoint=path, callback=lambda step: step.nit == 2)
    assert (first.stop_reason, first.nit) == ("callback", 2)
    assert len(adapt(molecule, backend, checkpoint=path, max_excitations=2).x) == 2
    result = adapt(molecule, backend, checkpoint=path, tol=1e-9)
    assert result.fun == pytest.approx(lowest_energy(molecule), abs=1e-7)
    assert result.nfev == backend.rows
    with pytest.raises(InputError, match=f"already used {result.nfev}"):
        adapt(molecule, checkpoint=path, max_evals=20)


def test_a_checkpoint_of_another_problem_or_version_is_refused(molecule, tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    adapt(molecule, checkpoint=path, max_excitations=1, seed=1)
    assert json.loads(path.read_text())["version"] == 1
    for other, options, message in [
        (made_up(tmp_path, 3, 4), {}, "electrons"),
        (made_up(tmp_path, 2, 2), {}, "Hamiltonian"),
        (molecule, {"shots": 10}, "shots"),
        (molecule, {"seed": 2}, "seed"),
    ]:
        with pytest.raises(CheckpointError, match=f"another problem: the {message}"):
            adapt(other, checkpoint=path, **options)
    monkeypatch.setattr("smo.chemistry.growth._VERSION", 2)
    with pytest.raises(CheckpointError, match="has version 1"):
        adapt(molecule, checkpoint=path)


def test_an_error_keeps_the_circuit_so_far(molecule, tmp_path):
    service = Service(tmp_path / "bills", before=Raise(BackendError("offline"), 12))
    with pytest.raises(BackendError) as caught:
        adapt(molecule, service, max_evals=500)
    result = caught.value.result
    assert (result.stop_reason, result.success, result.jobs) == ("error", False, 11)
    assert energy(molecule, result.circuit, result.x) < molecule.hartree_fock_energy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evals": 3}, "too small for ADAPT"),
        ({"shots": 10, "max_shots": 20}, "too small for ADAPT"),
        ({"max_excitations": 0}, "max_excitations"),
        ({"tol": -1}, "tol must be"),
        ({"spins": "up"}, "'interleaved' or 'blocked'"),
        ({"backend": Watched(paid=True)}, "explicit budget"),
    ],
)
def test_bad_arguments(molecule, options, message):
    with pytest.raises(InputError, match=message):
        adapt(molecule, **options)


def test_a_hamiltonian_in_another_mapping_draws_a_warning():
    with pytest.warns(UserWarning, match="Jordan-Wigner") as caught:
        smo.adapt(smo.read_hamiltonian("lih"), 2, backend="numpy", max_excitations=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "braket"])
def test_it_runs_on_every_sdk(tmp_path, backend):
    molecule = made_up(tmp_path, 2, 2)
    result = adapt(molecule, backend, shots=500, max_evals=30, max_excitations=1, seed=0)
    # The correlation energy is 0.023, and the noise leaves less than a tenth of it on average.
    assert energy(molecule, result.circuit, result.x) - lowest_energy(molecule) < 0.01
