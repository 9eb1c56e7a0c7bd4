"""One parameter of one frequency per step, from two new points."""

from dataclasses import dataclass

from smo.errors import InputError
from smo.methods.search import Problem
from smo.methods.slices import (
    UNBOUNDED,
    FourierSlice,
    SinusoidSlice,
    Slice,
    assumed_spectra,
    free_parameters,
    whole_basis,
)
from smo.methods.sweep import Published


@dataclass(frozen=True, kw_only=True)
class Single(Published):
    """The paper's first method: the slice is a₁ cos(θ − a₂) + a₃, measured at θ ± π/2.

    The model is Eq. (6), and the update Eqs. (7) to (9).

    Args:
        order: "sequential", or "random" for a fresh shuffle of the parameters in each sweep.
        reset_interval: The centre is measured again every this many steps; never, if `None`.

    Raises:
        InputError: An option is invalid. A run also raises it for a parameter that has more than
            one frequency.
    """

    name = "single"

    def slices(self, problem: Problem) -> list[Slice]:
        spectra = assumed_spectra(problem)
        slices: list[Slice] = []
        for index in free_parameters(problem):
            spectrum, name, bounds = spectra[index], problem.names[index], problem.bounds[index]
            if spectrum.frequencies is None or len(spectrum.frequencies) > 1:
                raise InputError(
                    f"The method 'single' cannot be right for the parameter {name!r}, which has "
                    f"more than one frequency (it drives several gates, or a controlled "
                    f"rotation). Use method='shared' or 'auto'."
                )
            if bounds == UNBOUNDED:
                slices.append(SinusoidSlice(index, spectrum.top))
            else:
                slices.append(FourierSlice(index, whole_basis(spectrum, name), bounds))
        return slices
