"""Compares the suite's outcomes. Each argument of outcomes maps a case's name to its starts.

A ratio is the geometric mean, over paired starts, of the other method's error over ours, so above 1
is good for us. Its 95% interval is Student's on the logarithms, with the problems held fixed.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import stats

from tests.benchmarks.tables import column, print_table

#: A method is clearly behind when its whole interval lies past this many times the other's error.
MARGIN = 1.1
_AXES = ("circuit", "cost", "sweeps", "limit", "noise", "start", "interface")


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self):
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


def ratio(ours, theirs, names=None):
    """How many times lower our error is, over the cases in `names` or else over all of ours."""
    logs = [
        [np.log(b["error"] / a["error"]) for a, b in zip(ours[name], theirs[name], strict=False)]
        for name in names or ours
    ]
    mean = np.mean([np.mean(each) for each in logs])
    if min(map(len, logs)) < 2:
        return Ratio(np.exp(mean), 0.0, np.inf)
    variances = np.array([np.var(each, ddof=1) / len(each) for each in logs]) + 1e-30
    # The degrees of freedom of Welch and Satterthwaite.
    freedom = variances.sum() ** 2 / (variances**2 / [len(each) - 1 for each in logs]).sum()
    half = stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum()) / len(logs)
    return Ratio(*np.exp([mean, mean - half, mean + half]))


def report(label, ours, others, cases, brief=False):
    if not brief:
        rows = [
            [name, stats.gmean(column(starts)), *(ratio(ours, o, [name]) for o in others.values())]
            for name, starts in ours.items()
        ]
        print_table(["Combination", f"Error of {label}", *(f"{o} ÷ {label}" for o in others)], rows)
    if others:
        _print_by_axis(label, ours, others, cases)
        _print_overall(label, ours, others, cases)
    _print_honesty(ours)
    for method, outcomes in ({label: ours} | others).items():
        if below := [n for n in outcomes if column(outcomes[n], "below_reference").any()]:
            print(f"- {method} ends below the reference in some runs of: {'; '.join(below)}.")


def _print_by_axis(label, ours, others, cases):
    rows = []
    for axis in _AXES:
        values = sorted({getattr(case.combination, axis) for case in cases})
        for value in values if len(values) > 1 else ():
            names = [case.name for case in cases if getattr(case.combination, axis) == value]
            ratios = [ratio(ours, theirs, names).value for theirs in others.values()]
            rows.append([axis, value, len(names), *ratios])
    if rows:
        print_table(["Axis", "Value", "Combinations", *(f"{o} ÷ {label}" for o in others)], rows)


def _print_overall(label, ours, others, cases):
    rows, behind = [], []
    noisy = [case.name for case in cases if case.shots]
    for other, theirs in others.items():
        each = {name: ratio(ours, theirs, [name]) for name in ours}
        lost = [[other, name, r] for name, r in each.items() if r.high < 1 / MARGIN]
        won = sum(r.low > MARGIN for r in each.values())
        middle = float(np.median([r.value for r in each.values()]))
        under_noise = ratio(ours, theirs, noisy) if noisy else ""
        rows.append([other, ratio(ours, theirs), under_noise, middle, won, len(lost)])
        behind += lost
    header = ["Against", f"Its error ÷ {label}'s", "Noisy only", "Median combination"]
    print_table([*header, "Clearly ahead in", "Clearly behind in"], rows)
    if behind:
        print_table(["Clearly behind", "Combination", f"Its error ÷ {label}'s"], behind)


def _print_honesty(ours):
    runs = [outcome for starts in ours.values() for outcome in starts]
    if measured := [o for o in runs if "deviation" in o and np.isfinite(o["stderr"])]:
        covered = sum(abs(o["deviation"]) <= 2 * o["stderr"] for o in measured)
        missing = sum("deviation" in o for o in runs) - len(measured)
        print(
            f"- `fun` ± 2 `stderr` covers the true cost in {covered} of {len(measured)} noisy runs "
            f"({covered / len(measured):.1%}); {missing} more gave no `stderr`."
        )
    if near := [(name, o) for name, starts in ours.items() for o in starts if "rise" in o]:
        worse = Counter(name for name, o in near if o["rise"] > 2 * o["noise"])
        strict = sum(o["rise"] <= 2 * np.fmin(o["noise"], o.get("stderr", np.nan)) for _, o in near)
        print(
            f"- From near a minimum, {len(near) - worse.total()} of {len(near)} runs end no more "
            f"than two standard errors of one evaluation above their start; {strict} if the run's "
            f"own `stderr` is used where it is smaller."
        )
        for name, count in worse.items():
            print(f"  - Higher in {count}: {name}")
    if stops := Counter(o["stop"] for o in runs if "stop" in o):
        print(f"- Runs ended by: {', '.join(f'{why} ({n})' for why, n in stops.most_common())}.")
    print(f"- {len(runs)} runs took {column(runs, 'seconds').sum():.0f} s of CPU time.")
