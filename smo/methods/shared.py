"""One parameter of any number of frequencies a step, from two new points a frequency."""

from dataclasses import dataclass

from smo.methods.search import Problem
from smo.methods.slices import FourierSlice, Slice, assumed_spectra, free_parameters, whole_basis
from smo.methods.sweep import Published


@dataclass(frozen=True, kw_only=True)
class Shared(Published):
    """The paper's third method: a parameter in S gates has a Fourier series of order S.

    It is measured at θ + 2πs/(2S + 1). Uneven frequencies get well-conditioned nodes of their own.
    """

    name = "shared"

    def slices(self, problem: Problem) -> list[Slice]:
        spectra = assumed_spectra(problem)
        return [
            FourierSlice(i, whole_basis(spectra[i], problem.names[i]), problem.bounds[i])
            for i in free_parameters(problem)
        ]
