"""The compiled loops. They release the GIL and trust their arguments.

A pass covers one tile: the blocks `base | sub`, for every subset `sub` of the bits of `tile`.
`(sub - tile) & tile` is the next subset, and 0 after the last. The bits that choose the row of the
table are counted in an outer loop, so that the inner one keeps that row in registers.

States and tables hold each block as 8 real parts and then 8 imaginary parts, so that no pass has to
separate them.
"""

from collections.abc import Callable
from math import cos, sin
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from smo.protocols import Floats, Ints
from smo_backends.numba.simd import (
    add,
    conjugate,
    filled,
    flip,
    imaginary,
    load,
    multiply,
    multiply_add,
    parities,
    scale,
    signed,
    store,
    total,
)
from smo_backends.statevector.layout import BLOCK, MAX_PARITIES, Complexes

Masks = NDArray[np.int32]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Columns of `passes`, which has a line for each step or group of terms, and one to end the last.
# DIRECTION is what a step's table was made for: 1 to apply it, −1 to undo it, 0 if not yet made.
# MASKED is the union of its masks. REACH is the qubits flipped by it or an earlier step: a state
# that began as |0…0⟩ still has zeros wherever another qubit is set.
X, MASKED, FIRST_ROW, FIRST_ROTATION, DIRECTION, REACH = range(6)
# Columns of `words`, which has a line for each rotation, and one to end the last.
FLIPS, Z, FIRST_SLOPE = range(3)
# Columns of `turns`, which has a line for each rotation. REAL and IMAG are those of −i⟨0|P|x⟩.
OFFSET, REAL, IMAG, ANGLE, COS, SIN = range(6)
# Floats in a block of a table. A step's row has two blocks, `stay` and `move`.
WIDTH = 2 * BLOCK


def _compiled(function: _Function) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache directory can be written to.
        return cast(_Function, numba.njit(**options)(function))


@_compiled
def bind(
    x: Floats,
    start: int,
    stop: int,
    passes: Ints,
    tables: Floats,
    origins: Ints,
    words: Ints,
    turns: Floats,
    parameters: Ints,
    slopes: Floats,
) -> None:
    """Bring the tables up to date for going from `start` to `stop`."""
    direction = 1 if start < stop else -1
    for step in range(start, stop, direction):
        if direction < 0:
            step -= 1
        first, end = passes[step, FIRST_ROTATION], passes[step + 1, FIRST_ROTATION]
        stale = passes[step, DIRECTION] != direction
        for k in range(first, end):
            angle = 0.0
            for use in range(words[k, FIRST_SLOPE], words[k + 1, FIRST_SLOPE]):
                angle += slopes[use] * x[parameters[use]]
            angle += turns[k, OFFSET]
            if angle != turns[k, ANGLE]:
                turns[k, ANGLE] = angle
                turns[k, COS] = cos(angle / 2)
                turns[k, SIN] = sin(angle / 2)
                stale = True
        if not stale:
            continue
        passes[step, DIRECTION] = direction
        for row in range(passes[step, FIRST_ROW], passes[step + 1, FIRST_ROW]):
            stay, move = filled(1.0, 0.0), filled(0.0, 0.0)
            for count in range(end - first):
                k = first + count if direction > 0 else end - 1 - count
                c, s = turns[k, COS], direction * turns[k, SIN]
                element = filled(s * turns[k, REAL], s * turns[k, IMAG])
                here = signed(element, origins[row], words[k, Z])
                there = signed(element, origins[row] ^ passes[step, X], words[k, Z])
                into_stay = move if words[k, FLIPS] else stay
                into_move = stay if words[k, FLIPS] else move
                stay = multiply_add(here, into_stay, scale(c, stay))
                move = multiply_add(there, into_move, scale(c, move))
            # Rounding in the gates that recur, such as cos(π/4), would otherwise shift the norm.
            norm = multiply_add(conjugate(stay), stay, multiply(conjugate(move), move))
            correction = add(filled(1.5, 0.0), scale(-0.25, add(norm, conjugate(norm))))
            store(tables, 2 * WIDTH * row, multiply(correction, stay))
            store(tables, 2 * WIDTH * row + WIDTH, multiply(correction, move))


@_compiled
def apply(
    state: Complexes,
    start: int,
    stop: int,
    base: int,
    tile: int,
    occupied: int,
    passes: Ints,
    tables: Floats,
    masks: Masks,
) -> None:
    """Take one tile from `start` to `stop`, once the tables are bound.

    `occupied` has the qubits that may be set before any step: none for |0…0⟩, otherwise all.
    """
    direction = 1 if start < stop else -1
    for step in range(start, stop, direction):
        if direction < 0:
            step -= 1
        reach = passes[step, REACH] | occupied
        if base & ~reach:
            continue
        near, far = passes[step, X] & BLOCK - 1, passes[step, X] & -BLOCK
        first_row, other_row = passes[step, FIRST_ROW], parities(masks, step, far)
        free = tile & reach & ~(far & -far)
        outer, inner = free & passes[step, MASKED], free & ~passes[step, MASKED]
        high = 0
        while True:
            row = parities(masks, step, base | high)
            at, other = 2 * WIDTH * (first_row + row), 2 * WIDTH * (first_row + (row ^ other_row))
            stay_a, move_a = load(tables, at), load(tables, at + WIDTH)
            stay_b, move_b = load(tables, other), load(tables, other + WIDTH)
            low = 0
            while True:
                i = base | high | low
                a = load(state, i)
                if far:
                    b = load(state, i ^ far)
                    from_a, from_b = multiply(move_a, a), multiply(move_b, b)
                    if near:
                        from_a, from_b = flip(from_a, near), flip(from_b, near)
                    store(state, i, multiply_add(stay_a, a, from_b))
                    store(state, i ^ far, multiply_add(stay_b, b, from_a))
                else:
                    store(state, i, multiply_add(stay_a, a, flip(multiply(move_a, a), near)))
                low = (low - inner) & inner
                if not low:
                    break
            high = (high - outer) & outer
            if not high:
                break


@_compiled
def prepare(
    states: Complexes,
    values: Floats,
    masks: Masks,
    passes: Ints,
    tables: Floats,
    origins: Ints,
    words: Ints,
    turns: Floats,
    parameters: Ints,
    slopes: Floats,
) -> None:
    """Turn rows of zeros into the final states."""
    # Not literal zeros, for which Numba would compile `bind` and `apply` a second time.
    zero: Any = np.int64(0)
    end = len(passes) - 1
    for row in range(len(values)):
        states[row, 0] = 1
        bind(values[row], zero, end, passes, tables, origins, words, turns, parameters, slopes)
        apply(states[row], zero, end, zero, states.shape[1] - BLOCK, zero, passes, tables, masks)


@_compiled
def turn(
    state: Complexes, turns: Ints, passes: Ints, forwards: Floats, backwards: Floats, masks: Masks
) -> None:
    """Take step q forwards where `turns[q]` is 1, and backwards where it is −1."""
    zero: Any = np.int64(0)
    for q in range(len(turns)):
        if turns[q]:
            start, tables = (q, forwards) if turns[q] > 0 else (q + 1, backwards)
            tile = len(state) - BLOCK
            apply(state, start, start + turns[q], zero, tile, ~zero, passes, tables, masks)


@_compiled
def measure(
    out: Floats,
    states: Complexes,
    start: int,
    stop: int,
    base: int,
    tile: int,
    passes: Ints,
    tables: Floats,
    masks: Masks,
) -> None:
    """One tile's share of the expectation of these groups of terms, in each state.

    `out` has a row for each state, and either one column or a column for each of these groups.
    """
    for state in range(len(states)):
        offset = state * states.shape[1]
        whole = filled(0.0, 0.0)
        for group in range(start, stop):
            near, far = passes[group, X] & BLOCK - 1, passes[group, X] & -BLOCK
            first_row = passes[group, FIRST_ROW]
            free = tile & ~(far & -far)
            outer, inner = free & passes[group, MASKED], free & ~passes[group, MASKED]
            part = filled(0.0, 0.0)
            high = 0
            while True:
                products = filled(0.0, 0.0)
                low = 0
                while True:
                    i = base | high | low
                    a, b = load(states, offset + i), load(states, offset + (i ^ far))
                    products = add(products, multiply(conjugate(a), flip(b, near)))
                    low = (low - inner) & inner
                    if not low:
                        break
                weight = load(tables, WIDTH * (first_row + parities(masks, group, base | high)))
                part = multiply_add(weight, products, part)
                high = (high - outer) & outer
                if not high:
                    break
            # The two blocks of a pair give conjugate sums, so only one was visited.
            whole = add(whole, scale(2.0 if far else 1.0, part))
            if out.shape[1] > 1 or group == stop - 1:
                out[state, min(group - start, out.shape[1] - 1)] = total(whole).real
                whole = filled(0.0, 0.0)


@_compiled
def add_product(
    out: Complexes,
    states: Complexes,
    start: int,
    stop: int,
    base: int,
    tile: int,
    passes: Ints,
    tables: Floats,
    masks: Masks,
) -> None:
    """Add these groups of terms times each state to `out`, in one tile."""
    for state in range(len(states)):
        offset = state * states.shape[1]
        for group in range(start, stop):
            near, far = passes[group, X] & BLOCK - 1, passes[group, X] & -BLOCK
            first_row = passes[group, FIRST_ROW]
            free = tile & ~(far & -far)
            outer, inner = free & passes[group, MASKED], free & ~passes[group, MASKED]
            high = 0
            while True:
                weight = load(tables, WIDTH * (first_row + parities(masks, group, base | high)))
                low = 0
                while True:
                    i = offset + (base | high | low)
                    j = i ^ far
                    store(out, i, multiply_add(weight, flip(load(states, j), near), load(out, i)))
                    if far:
                        from_i = flip(multiply(conjugate(weight), load(states, i)), near)
                        store(out, j, add(from_i, load(out, j)))
                    low = (low - inner) & inner
                    if not low:
                        break
                high = (high - outer) & outer
                if not high:
                    break


@_compiled
def unwind(
    gradient: Floats,
    ket: Complexes,
    bra: Complexes,
    start: int,
    stop: int,
    base: int,
    tile: int,
    masks: Masks,
    passes: Ints,
    tables: Floats,
    origins: Ints,
    words: Ints,
    turns: Floats,
    parameters: Ints,
    slopes: Floats,
) -> None:
    """Take one tile of both states back to `stop`, adding its share to the gradient.

    The tables must be bound for going forwards. `Kernels.adjoint` has the formulas.
    """
    moments = np.empty(3 * WIDTH << MAX_PARITIES)
    for step in range(start - 1, stop - 1, -1):
        if base & ~passes[step, REACH]:
            break
        near, far = passes[step, X] & BLOCK - 1, passes[step, X] & -BLOCK
        first_row, other_row = passes[step, FIRST_ROW], parities(masks, step, far)
        rows = passes[step + 1, FIRST_ROW] - first_row
        for at in range(0, 3 * WIDTH * rows, WIDTH):
            store(moments, at, filled(0.0, 0.0))
        free = tile & passes[step, REACH] & ~(far & -far)
        outer, inner = free & passes[step, MASKED], free & ~passes[step, MASKED]
        high = 0
        while True:
            row = parities(masks, step, base | high)
            at, other = 2 * WIDTH * (first_row + row), 2 * WIDTH * (first_row + (row ^ other_row))
            # The elements of the inverse, with those of the partner j moved into the lanes of i.
            ii, ij = conjugate(load(tables, at)), conjugate(load(tables, at + WIDTH))
            jj = conjugate(flip(load(tables, other), near))
            ji = conjugate(flip(load(tables, other + WIDTH), near))
            at = 3 * WIDTH * row
            here, there = load(moments, at), load(moments, at + WIDTH)
            cross = load(moments, at + 2 * WIDTH)
            low = 0
            while True:
                i = base | high | low
                ket_i, ket_j = load(ket, i), load(ket, i ^ far)
                bra_i, bra_j = load(bra, i), load(bra, i ^ far)
                if near:
                    ket_j, bra_j = flip(ket_j, near), flip(bra_j, near)
                here = imaginary(multiply_add(conjugate(bra_i), ket_i, here))
                there = imaginary(multiply_add(conjugate(bra_j), ket_j, there))
                forth = multiply(conjugate(bra_i), ket_j)
                cross = add(cross, multiply_add(scale(-1.0, bra_j), conjugate(ket_i), forth))
                store(ket, i, multiply_add(ii, ket_i, multiply(ij, ket_j)))
                store(bra, i, multiply_add(ii, bra_i, multiply(ij, bra_j)))
                if far:
                    ket_j = multiply_add(jj, ket_j, multiply(ji, ket_i))
                    bra_j = multiply_add(jj, bra_j, multiply(ji, bra_i))
                    if near:
                        ket_j, bra_j = flip(ket_j, near), flip(bra_j, near)
                    store(ket, i ^ far, ket_j)
                    store(bra, i ^ far, bra_j)
                low = (low - inner) & inner
                if not low:
                    break
            store(moments, at, here)
            store(moments, at + WIDTH, there)
            store(moments, at + 2 * WIDTH, cross)
            high = (high - outer) & outer
            if not high:
                break

        first = passes[step, FIRST_ROTATION]
        for k in range(passes[step + 1, FIRST_ROTATION] - 1, first - 1, -1):
            if words[k + 1, FIRST_SLOPE] == words[first, FIRST_SLOPE]:
                break  # Only fixed rotations are left.
            c, s = turns[k, COS], turns[k, SIN]
            element, derivative = filled(turns[k, REAL], turns[k, IMAG]), filled(0.0, 0.0)
            for row in range(rows):
                at, origin = 3 * WIDTH * row, origins[first_row + row]
                here, there = load(moments, at), load(moments, at + WIDTH)
                cross = load(moments, at + 2 * WIDTH)
                u = signed(element, origin, words[k, Z])
                if words[k, FLIPS]:
                    turned = multiply(u, cross)
                    derivative = add(derivative, turned)
                    # (y, z) turns through the angle θ, of which c and s take half.
                    y, z = imaginary(turned), add(here, scale(-1.0, there))
                    dy = add(scale(-2 * s * s, y), scale(2 * s * c, z))
                    half_dz = add(scale(-s * s, z), scale(-s * c, y))
                    store(moments, at, add(here, half_dz))
                    store(moments, at + WIDTH, add(there, scale(-1.0, half_dz)))
                    cross = multiply_add(conjugate(u), dy, cross)
                else:
                    v = signed(element, origin ^ passes[step, X], words[k, Z])
                    derivative = add(derivative, multiply_add(u, here, multiply(v, there)))
                    cross = multiply(cross, add(filled(c, 0.0), scale(s, u)))
                    cross = multiply(cross, add(filled(c, 0.0), scale(-s, v)))
                store(moments, at + 2 * WIDTH, cross)
            # A pair within one block was visited from both of its ends.
            by_angle = total(derivative).real * (1.0 if far else 0.5)
            for use in range(words[k, FIRST_SLOPE], words[k + 1, FIRST_SLOPE]):
                gradient[parameters[use]] += slopes[use] * by_angle


@_compiled
def adjoint(
    found: Floats,
    gradients: Floats,
    values: Floats,
    size: int,
    of_zeros: bool,
    groups: Ints,
    weights: Floats,
    group_masks: Masks,
    masks: Masks,
    passes: Ints,
    tables: Floats,
    origins: Ints,
    words: Ints,
    turns: Floats,
    parameters: Ints,
    slopes: Floats,
) -> None:
    """Turn zeros into ⟨H⟩ and its gradient at each row, for states of one tile.

    H is the sum of the `groups` of terms, plus |0…0⟩⟨0…0| if `of_zeros`.
    """
    zero: Any = np.int64(0)
    end, tile = len(passes) - 1, size - BLOCK
    arrays = (passes, tables, origins, words, turns, parameters, slopes)
    kets, bras = np.empty((1, size), np.complex128), np.empty((1, size), np.complex128)
    ket, bra = kets[0], bras[0]
    for row in range(len(values)):
        for i in range(size):
            ket[i] = bra[i] = 0
        ket[0] = 1
        bind(values[row], zero, end, *arrays)
        apply(ket, zero, end, zero, tile, zero, passes, tables, masks)
        add_product(bras, kets, zero, len(groups) - 1, zero, tile, groups, weights, group_masks)
        if of_zeros:  # The two parts of the first amplitude lie half a block apart.
            bra[0] += ket[0].real
            bra[BLOCK // 2] += ket[BLOCK // 2].real
        found[row] = overlap(bra, ket).real
        unwind(gradients[row], ket, bra, end, zero, zero, tile, masks, *arrays)


@_compiled
def probabilities(out: Floats, parts: Floats) -> None:
    for first in range(0, len(out), BLOCK):
        for lane in range(BLOCK):
            at = 2 * first + lane
            out[first + lane] = parts[at] ** 2 + parts[at + BLOCK] ** 2


@_compiled
def outcomes(seen: Ints, counts: Ints, parts: Floats, marks: Floats) -> int:
    """Fill `seen` and `counts` as `Kernels.outcomes` says, and return how many there are."""
    found, passed, cumulative, last = 0, 0, 0.0, len(parts) // 2 - 1
    for i in range(last + 1):
        at = i + (i & -BLOCK)
        cumulative += parts[at] ** 2 + parts[at + BLOCK] ** 2
        before = passed
        while passed < len(marks) and (marks[passed] < cumulative or i == last):
            passed += 1
        if passed > before:
            seen[found], counts[found] = i, passed - before
            found += 1
    return found


@_compiled
def mix(out: Complexes, p: float, first: Complexes, q: float, second: Complexes) -> None:
    for i in range(0, len(out), BLOCK):
        store(out, i, add(scale(p, load(first, i)), scale(q, load(second, i))))


@_compiled
def overlap(bra: Complexes, ket: Complexes) -> complex:
    # Summed in two levels, which keeps rounding small in a large state.
    run = len(bra) if len(bra) < 4096 else 4096
    whole = filled(0.0, 0.0)
    for first in range(0, len(bra), run):
        part = filled(0.0, 0.0)
        for i in range(first, first + run, BLOCK):
            part = add(part, multiply(conjugate(load(bra, i)), load(ket, i)))
        whole = add(whole, part)
    return total(whole)  # type: ignore[no-any-return]
