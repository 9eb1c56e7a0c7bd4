"""The constants and mechanisms of `auto`: python -m tests.benchmarks.fit {worth,fit}

worth: What each mechanism gains: the error without it over the error with it.
fit:   A coordinate search over `Constants`. It prints the record to put in constants.py.

Both use the suite's tuning seeds, which no reported figure comes from.
"""

import argparse
from dataclasses import dataclass, fields, replace
from pathlib import Path

import smo
from smo.methods.auto import AutoSearch
from smo.methods.auto.constants import Constants
from smo.methods.search import Problem
from tests.benchmarks.suite import cases, run_all
from tests.benchmarks.suite_report import ratio
from tests.benchmarks.tables import print_table

_STEP = 1.3


@dataclass(frozen=True)
class Variant(smo.Auto):
    """`auto` with other constants, and without a `hidden` member of its problem."""

    constants: Constants = Constants()  # noqa: RUF009
    hidden: str = ""

    def start(self, problem, x0):
        if self.hidden:
            problem = replace(problem, **{self.hidden: getattr(Problem, self.hidden)})
        return AutoSearch(problem, x0, self.constants)


def changed(**values):
    return Variant(Constants(**values))


def noisy(row):
    return row.noise != "exact"


def ours(row):
    return row.interface == "cost"


#: Mechanism → `auto` without it, and the combinations that it can affect.
MECHANISMS = {
    "Damping": (changed(first_damping=1e-9, last_damping=1e-9), noisy),
    "Relaxation": (changed(first_relaxation=1, last_relaxation=1), noisy),
    "Momentum": (changed(first_momentum=0, last_momentum=0), lambda r: noisy(r) and r.sweeps > 2),
    "Averaging": (changed(weak_averaging=1e6, strong_averaging=1e6), noisy),
    "Steering": (changed(steering=0), lambda r: noisy(r) and r.start != "near"),
    "Pacing by the signal": (changed(far_distance=1e-9, weak_sweeps=40), noisy),
    "Growing shots": (changed(shot_growth=1.001), lambda r: r.limit != "evals"),
    "Shots by amplitude": (changed(shots_power=0), lambda r: r.limit == "shots"),
    "Moving along flat slices": (changed(flat_move=0), lambda r: r.start == "zeros"),
    "L-BFGS": (changed(exact_sweeps=10**9), lambda r: not noisy(r)),
    "Light cones": (Variant(hidden="light_cones"), ours),
    "Leaving out pinned parameters": (
        Variant(hidden="pinned"),
        lambda r: ours(r) and r.circuit == "uccsd",
    ),
    "Suggested starts": (
        Variant(hidden="suggested_starts"),
        lambda r: ours(r) and r.circuit in ("hva", "qaoa", "uccsd"),
    ),
}


def worth(run, chosen, names):
    base, rows = run(Variant(), chosen), []
    for name in names or MECHANISMS:
        variant, affects = MECHANISMS[name]
        if affected := [case for case in chosen if affects(case.combination)]:
            gain = ratio(base, run(variant, affected), [case.name for case in affected])
            rows.append([name, len(affected), gain, gain.value ** (len(affected) / len(chosen))])
            print(*rows[-1], flush=True)
    print_table(["Mechanism", "Combinations", "Gain on those", "Gain on all"], rows)


def fit(run, chosen, names):
    """A step is kept only if its whole 95% interval is a gain, or it would fit the noise."""
    constants = Constants()
    best = run(Variant(constants), chosen)
    for name in names or [field.name for field in fields(Constants) if field.type is float]:
        for factor in (_STEP, 1 / _STEP):
            while True:
                trial = replace(constants, **{name: round(getattr(constants, name) * factor, 3)})
                outcomes = run(Variant(trial), chosen)
                gain = ratio(outcomes, best)
                print(f"{name} = {getattr(trial, name)}: {gain}", flush=True)
                if gain.low <= 1:
                    break
                constants, best = trial, outcomes
    print(constants)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("part", choices=("worth", "fit"))
    add("names", nargs="*", help="of mechanisms or of constants; default: all")
    add("--cells", action="store_true", help="the seven cells instead of the suite")
    add("--only", nargs="+", default=(), help="words of the combinations' names")
    add("--starts", type=int, default=4)
    add("--workers", type=int, default=1)
    add("--folder", type=Path, default=Path(__file__).parents[2] / ".benchmarks" / "suite")
    options = parser.parse_args()
    chosen = cases("tuning", options.folder, options.cells, options.only)

    def run(method, some):
        return run_all(method, some, options.starts, options.workers)

    {"worth": worth, "fit": fit}[options.part](run, chosen, options.names)


if __name__ == "__main__":
    main()
