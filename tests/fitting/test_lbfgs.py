import numpy as np
import pytest

from smo.fitting import lbfgs
from smo.fitting.lbfgs import InverseHessian, LineSearch


@pytest.mark.parametrize("count", [0, 1, 3, 6, 17])
def test_the_direction_is_that_of_dense_bfgs_on_the_latest_pairs(count, monkeypatch):
    monkeypatch.setattr(lbfgs, "_MEMORY", 6)
    monkeypatch.setattr(lbfgs, "_GROWTH", 2)
    rng, hessian, pairs = np.random.default_rng(count), InverseHessian.empty(8), []
    for _ in range(count):
        move = rng.normal(size=8)
        pairs.append((move, rng.uniform(0.2, 3, 8) * move))
        assert hessian.update(*pairs[-1])
        assert not hessian.update(move, -move)
    diagonal, gradient = rng.uniform(0.5, 2, 8), rng.normal(size=8)
    dense = np.diag(diagonal)
    for s, y in pairs[-6:]:
        projection = np.eye(8) - np.outer(s, y) / (s @ y)
        dense = projection @ dense @ projection.T + np.outer(s, s) / (s @ y)
    assert hessian.direction(gradient, diagonal) == pytest.approx(-dense @ gradient)
    if pairs:
        assert hessian.scale(diagonal) == pytest.approx(s @ y / (y * diagonal @ y))


def searched(f, slope):
    line = LineSearch(np.ones(1), slope, [f(0)])
    while True:
        lengths = line.next_lengths()
        line.lengths += lengths
        line.values += map(f, lengths)
        if (length := line.best_length(1e-12)) is not None:
            return length


@pytest.mark.parametrize("lowest", [1e-4, 0.3, 1.0, 1.7, 500.0])
def test_a_line_search_finds_the_vertex_of_a_parabola(lowest):
    assert searched(lambda t: (t - lowest) ** 2, -2 * lowest) == pytest.approx(lowest)


def test_a_line_search_ends_where_nothing_is_lower_or_nothing_is_higher():
    assert searched(abs, -1.0) == 0
    assert 1e4 <= searched(lambda t: -t, -1.0) < 1e5
