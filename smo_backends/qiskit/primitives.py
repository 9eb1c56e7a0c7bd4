"""What V2 samplers and estimators have in common: where they run, and how they are seeded."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from smo.errors import InputError
from smo_backends.qiskit.aer import check_binding
from smo_backends.qiskit.compiling import Compiler
from smo_backends.qiskit.counts import CountsSampler
from smo_backends.qiskit.jobs import Jobs, ProviderJobs
from smo_backends.qiskit.providers import (
    AQT,
    IBM,
    device_of,
    is_from,
    is_simulator,
    with_own_options,
)


def prepared(primitive: Any, compiler: Compiler) -> Any:
    """The primitive, or a copy that circuits can be transpiled for; refused if it cannot work."""
    on_aer = isinstance(primitive, AerSampler | AerEstimator)
    run_options = primitive.options.run_options if on_aer else {}
    if run_options.get("noise_model"):
        # Circuits are transpiled for the simulator, so it must know which gates carry the noise.
        primitive = copy.deepcopy(primitive)
        device_of(primitive).set_options(noise_model=run_options["noise_model"])
    device = device_of(primitive)
    if device is None and compiler.layout is not None:
        raise InputError(
            f"A {type(primitive).__name__} has no device that a layout could refer to."
        )
    check_binding(device, run_options)
    return primitive


def is_local(primitive: Any) -> bool:
    """Whether it is known to simulate on this computer."""
    if isinstance(primitive, StatevectorSampler | StatevectorEstimator | AerSampler | AerEstimator):
        return True
    known = isinstance(primitive, CountsSampler | BackendSamplerV2 | BackendEstimatorV2)
    known = known or is_from(primitive, IBM) or is_from(primitive, AQT)
    return known and is_simulator(device_of(primitive))


def is_paid(option: object, *, default: bool) -> bool:
    """The user's `paid` option, checked."""
    if not isinstance(option, bool | None):
        raise InputError(f"paid must be true or false; got {option!r}.")
    return default if option is None else option


def remote_jobs(primitive: Any, paid: bool) -> Jobs:
    """What runs the jobs of a primitive that is not local."""
    if is_from(primitive, IBM) and is_from(device_of(primitive), IBM, "IBMBackend"):
        from smo_backends.qiskit.runtime import RuntimeJobs

        return RuntimeJobs(primitive)
    return ProviderJobs(primitive, paid)


def reseeded(primitive: Any, seed: int) -> Any:
    """A copy with this seed. The one that a user gave would replay its noise on every call."""
    if isinstance(primitive, CountsSampler):
        return replace(primitive, run_options={**primitive.run_options, "seed_simulator": seed})
    twin = with_own_options(primitive) if is_from(primitive, IBM) else copy.copy(primitive)
    if is_from(primitive, IBM):
        twin.options.simulator.seed_simulator = seed
    elif isinstance(primitive, BackendSamplerV2 | BackendEstimatorV2):
        twin._options = replace(primitive.options, seed_simulator=seed)
    elif isinstance(primitive, StatevectorSampler | StatevectorEstimator):
        # An integer would give every row the same random numbers.
        twin._seed = np.random.default_rng(seed)
    elif isinstance(primitive, AerSampler):
        twin._seed = seed
    elif isinstance(primitive, AerEstimator):
        run_options = {**primitive.options.run_options, "seed_simulator": seed}
        twin._options = replace(primitive.options, run_options=run_options)
    elif is_from(primitive, AQT):
        twin._options = {**primitive._options, "seed_simulator": seed}
    return twin
