"""Sequential minimal optimisation for variational quantum algorithms."""

from smo import ansatz
from smo.budget.quote import Quote
from smo.chemistry.adapt import adapt
from smo.chemistry.molecule import Molecule, read_molecule
from smo.chemistry.stages import AdaptResult
from smo.circuits import Circuit, PauliSum
from smo.costs.expectation import Expectation
from smo.costs.fidelity import Fidelity
from smo.costs.weighted_sum import weighted_sum
from smo.errors import SMOError
from smo.formats import read_circuit, read_hamiltonian, write_circuit, write_hamiltonian
from smo.methods.auto import Auto
from smo.methods.multi import Multi
from smo.methods.shared import Shared
from smo.methods.single import Single
from smo.parallel.dry_run import dry_run
from smo.parallel.many import multistart, scan
from smo.plotting import plot
from smo.plugins.convert import export_circuit, import_circuit, import_observable
from smo.plugins.registry import get_backend, list_backends
from smo.protocols import Ansatz, Backend, CostEstimator, Estimates
from smo.run.minimize import minimize
from smo.run.optimizer import Optimizer
from smo.run.result import MultiResult, Progress, Result, StopReason
from smo.scipy_adapter import scipy_method
from smo.spectrum import Spectrum

__version__ = "0.2.0"

__all__ = [
    "AdaptResult",
    "Ansatz",
    "Auto",
    "Backend",
    "Circuit",
    "CostEstimator",
    "Estimates",
    "Expectation",
    "Fidelity",
    "Molecule",
    "Multi",
    "MultiResult",
    "Optimizer",
    "PauliSum",
    "Progress",
    "Quote",
    "Result",
    "SMOError",
    "Shared",
    "Single",
    "Spectrum",
    "StopReason",
    "adapt",
    "ansatz",
    "dry_run",
    "export_circuit",
    "get_backend",
    "import_circuit",
    "import_observable",
    "list_backends",
    "minimize",
    "multistart",
    "plot",
    "read_circuit",
    "read_hamiltonian",
    "read_molecule",
    "scan",
    "scipy_method",
    "weighted_sum",
    "write_circuit",
    "write_hamiltonian",
]
