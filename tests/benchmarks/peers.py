"""Other people's optimisers, run as they ship, with evaluations counted from outside.

Each takes a `Meter`, a start and the size of a sensible first step, and runs until the meter stops
it. One that gives up early is started again from its answer, so all of them use the whole budget.
The free settings of SPSA, Powell and Nelder-Mead were chosen on development seeds.
"""

import contextlib
import warnings
from functools import partial

import numpy as np
import scipy.optimize


class OutOfEvaluationsError(Exception):
    pass


class Meter:
    """A function that counts its calls and refuses those past `budget`.

    Attributes:
        path: Number of evaluations → what the optimiser would have answered then.
    """

    def __init__(self, function, budget, exact):
        self.function, self.budget, self.exact = function, budget, exact
        self.count, self.path = 0, {}

    def __call__(self, x):
        if self.count == self.budget:
            raise OutOfEvaluationsError
        self.count += 1
        return self.function(x)

    def note(self, x):
        # SPSA's calibration divides by zero on a flat start. Its answer is then that start.
        if np.isfinite(x).all():
            self.path[self.count] = np.array(x)


def run_peer(name, meter, x0, step):
    """Fills `meter.path`."""
    meter.note(x0)
    with contextlib.suppress(OutOfEvaluationsError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        PEERS[name](meter, x0.copy(), step)


def nft(meter, x, step):
    from qiskit_algorithms.optimizers import NFT

    NFT(maxfev=meter.budget, callback=meter.note).minimize(meter, x)


def spsa(meter, x, step):
    from qiskit_algorithms.optimizers import SPSA

    # Qiskit's own calibration. A callback would cost an evaluation a step; this hook costs none.
    rate, perturbation = SPSA.calibrate(
        meter, x, c=0.2 * step, target_magnitude=0.3 * step, stability_constant=10
    )
    SPSA(
        maxiter=meter.budget,
        learning_rate=rate,
        perturbation=perturbation,
        termination_checker=lambda count, point, *_: meter.note(point),
    ).minimize(meter, x)


def rotosolve(meter, x, step):
    import pennylane as qml

    def objective(x):
        # A step is a whole sweep, but every third evaluation is of the current point.
        if meter.count % 3 == 0:
            meter.note(x)
        return meter(np.asarray(x))

    optimizer, ones = qml.RotosolveOptimizer(), {"x": {(i,): 1 for i in range(len(x))}}
    x = qml.numpy.array(x, requires_grad=True)
    while True:
        x = optimizer.step(objective, x, nums_frequency=ones)


def from_scipy(method, meter, x, step):
    """Its answer at any time is the lowest point that it has seen since it last started.

    That serves them all better than their callbacks, which are rare, or report a trial point.
    """

    def objective(x):
        nonlocal lowest
        value = meter(x)
        if value < lowest:
            lowest = value
            meter.note(x)
        return value

    def parameter_shift(x):
        shifts = np.eye(len(x)) * np.pi / 2
        return np.array([meter(x + shift) - meter(x - shift) for shift in shifts]) / 2

    # For an exact cost SciPy's finite differences are as good, at half the price.
    jac = parameter_shift if method in _USE_GRADIENTS and not meter.exact else None
    while True:
        # After a restart the first value is of the last answer, which so gets a fresh hearing.
        lowest = np.inf
        options = {"maxiter": meter.budget, **_options(method, meter.exact, x, step)}
        scipy.optimize.minimize(objective, x, method=method, jac=jac, options=options)
        x = meter.path[max(meter.path)].copy()


def _options(method, exact, x, step):
    # Steps below about a hundredth of the first drown in shot noise: starting again is better.
    finest, axes = step * (1e-8 if exact else 1e-2), step * np.eye(len(x))
    return {
        "COBYLA": {"rhobeg": step, "tol": finest},
        "Powell": {"direc": axes, "xtol": 0.01 if exact else 0.1, "ftol": 0},
        # SciPy's own first simplex is 5% of x wide, which means nothing for angles.
        "Nelder-Mead": {
            "initial_simplex": np.vstack([x, x + axes]),
            "adaptive": True,
            "xatol": finest,
            "fatol": np.inf,
        },
        "SLSQP": {"ftol": 1e-14},
        "CG": {"gtol": 1e-14},
        "BFGS": {"gtol": 1e-14},
    }[method]


_USE_GRADIENTS = ("SLSQP", "CG", "BFGS")
SCIPY = ("COBYLA", "Powell", "Nelder-Mead", *_USE_GRADIENTS)
PEERS = {
    "NFT": nft,
    "SPSA": spsa,
    "Rotosolve": rotosolve,
    **{name: partial(from_scipy, name) for name in SCIPY},
}
