"""How often a mitigated result is within two standard errors of the noiseless value."""

import argparse

import numpy as np

import smo
from tests.backends.readout_cases import DEVICES, OBSERVABLE, START, ideal, triangle
from tests.benchmarks.tables import print_table, print_target


def errors_and_scores(backend, mitigate, runs):
    """Each run calibrates, takes one step and measures its result."""
    cost = smo.Expectation(triangle(), OBSERVABLE, backend=backend, shots=1000, mitigate=mitigate)
    call = {"method": "single", "max_evals": 400, "callback": lambda progress: True}
    results = [smo.minimize(cost, START, seed=seed, progress=False, **call) for seed in range(runs)]
    errors = np.array([result.fun - ideal(result.x) for result in results])
    return errors, abs(errors) / [result.stderr for result in results]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=list(DEVICES))
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    runs, rows = 20 if options.quick else 100, []
    for name in options.devices:
        backend = DEVICES[name]()
        raw, raw_scores = errors_and_scores(backend, None, runs // 10)
        errors, scores = errors_and_scores(backend, "readout", runs)
        rms = np.sqrt(np.mean(errors**2))
        rows.append([name, raw.mean(), raw_scores.min(), errors.mean(), rms, (scores < 2).sum()])
    header = ["Device", "Raw error", "In `stderr`, at least", "Mitigated error", "Its RMS"]
    print_table([*header, f"Within 2 `stderr`, of {runs}"], rows)
    if not options.quick:
        print_target("90 to 99 runs of 100 are covered", all(90 <= row[-1] <= 99 for row in rows))


if __name__ == "__main__":
    main()
