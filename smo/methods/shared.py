"""One parameter of any number of frequencies per step, from two new points per frequency."""

from dataclasses import dataclass

from smo.methods.search import Problem
from smo.methods.slices import FourierSlice, Slice, assumed_spectra, free_parameters, whole_basis
from smo.methods.sweep import Published


@dataclass(frozen=True, kw_only=True)
class Shared(Published):
    """The paper's third method: a parameter in S gates has a Fourier series of order S.

    The series is Eq. (16), and it is measured at θ + 2πs/(2S + 1). Unevenly spaced frequencies get
    well-conditioned nodes of their own.

    Args:
        order: "sequential", or "random" for a fresh shuffle of the parameters in each sweep.
        reset_interval: The centre is measured again every this many steps; never, if `None`.

    Raises:
        InputError: An option is invalid. A run also raises it for a parameter that has too many
            frequencies to measure.
    """

    name = "shared"

    def slices(self, problem: Problem) -> list[Slice]:
        spectra = assumed_spectra(problem)
        return [
            FourierSlice(i, whole_basis(spectra[i], problem.names[i]), problem.bounds[i])
            for i in free_parameters(problem)
        ]
