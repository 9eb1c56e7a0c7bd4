"""The step rule and steering, as pure functions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smo.methods.auto.step import selection_bias, steer, step
from tests.strategies import angles, weights

dampings = st.sampled_from([0.0, 0.01, 0.5, 30.0])
relaxations = st.sampled_from([0.2, 1.0, 1.3, 1.9])


def rise(a, b, t):
    return a * (np.cos(t) - 1) + b * np.sin(t)


@given(weights, weights)
def test_the_plain_step_goes_to_the_minimum_of_the_slice(a, b):
    assert rise(a, b, step(a, b, 0, 1)) == pytest.approx(-a - math.hypot(a, b))


@given(weights, weights, dampings)
def test_a_damped_step_minimises_the_slice_plus_a_penalty_on_the_move(a, b, damping):
    def penalised(t):
        return rise(a, b, t) + damping * (1 - np.cos(t))

    t = step(a, b, damping, 1)
    assert penalised(t) <= penalised(np.linspace(-np.pi, np.pi, 999)).min() + 1e-12
    assert abs(t) <= abs(step(a, b, 0, 1))


@given(weights, weights, dampings, relaxations)
def test_every_step_goes_downhill_and_ends_lower(a, b, damping, relaxation):
    t = step(a, b, damping, relaxation)
    assert t * b < 0 and rise(a, b, t) < 0


@given(weights, weights, dampings, relaxations, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_the_cost_changes_no_step(a, b, damping, relaxation, unit):
    scaled = step(unit * a, unit * b, unit * damping, relaxation)
    assert scaled == pytest.approx(step(a, b, damping, relaxation))


@given(relaxations)
def test_relaxation_scales_a_short_step(relaxation):
    assert step(-1, 0.05, 0.2, relaxation) == pytest.approx(relaxation * step(-1, 0.05, 0.2, 1))


def test_rounding_does_not_choose_the_way_down_from_a_maximum():
    assert step(1, 1e-15, 0, 1) == step(1, -1e-15, 0, 1) == math.pi


def test_a_maximum_that_noise_can_explain_is_not_left():
    assert step(0.1, 0, 0.3, 1) == 0


@pytest.mark.parametrize(("damping", "relaxation"), [(0, 1), (0.5, 0.7), (0.3, 1.3)])
def test_the_selection_bias_is_what_noise_in_the_slope_causes(damping, relaxation):
    a, b, deviation = -1.0, 0.1, 0.05
    # Gauss-Hermite quadrature takes the mean over the noise.
    nodes, masses = np.polynomial.hermite_e.hermegauss(20)
    measured = b + deviation * nodes
    t = np.array([step(a, one, damping, relaxation) for one in measured])
    bias = np.average(rise(a, b, t) - rise(a, measured, t), weights=masses)
    assert selection_bias(a, b, damping, relaxation, deviation**2) == pytest.approx(bias, rel=0.05)
    assert selection_bias(a, b, damping, relaxation, 0.0) == 0


@given(angles, dampings)
def test_steering_turns_towards_a_right_angle_and_never_past_it(angle, damping):
    target = math.pi * (math.floor(angle / math.pi) + 0.5)
    assert 0 < steer(angle, 1.0, damping) / (target - angle) <= 1


def test_steering_fades_as_the_slice_sinks_into_noise():
    turns = [steer(0.2, amplitude, 1.0) for amplitude in (100, 1, 0.01)]
    assert turns == sorted(turns, reverse=True) and turns[-1] < turns[0] / 50
