import json
import math
from dataclasses import dataclass, field, make_dataclass
from enum import Enum
from typing import Literal, NamedTuple, Optional

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from smo.arrays import Floats, Ints
from smo.checkpoint.codec import decode, encode


class Phase(Enum):
    EARLY = 1
    LATE = "late"


class Pair(NamedTuple):
    index: int
    weight: float = 1.0


@dataclass(frozen=True)
class Inner:
    size: int
    rows: "list[Floats]" = field(default_factory=list)


def through_json(hint, value):
    kind = make_dataclass("Holder", [("value", hint)])
    return decode(kind, json.loads(json.dumps(encode(kind(value)), allow_nan=False))).value


@pytest.mark.parametrize(
    ("hint", "value"),
    [
        (float, -math.inf),
        (float, math.nan),
        (float, -0.0),
        (int, 2**130),
        (bool, True),
        (str, "nan"),
        (float | None, None),
        (Optional[Phase], Phase.LATE),  # noqa: UP045
        (Literal["a", "b"] | None, "b"),
        (list[tuple[int, float]], [(1, math.inf), (2, 0.1)]),
        (tuple[str, ...], ("a", "b")),
        (dict[int, list[Pair]], {3: [Pair(1)], -1: []}),
        (dict[str, Inner | None], {"7": Inner(2), "b": None}),
    ],
)
def test_values_come_back_with_their_types(hint, value):
    assert repr(through_json(hint, value)) == repr(value)


def test_numpy_scalars_come_back_as_what_the_hint_says():
    value = (np.float32(0.5), np.int64(3), np.True_, 2)
    assert repr(through_json(tuple[float, int, bool, float], value)) == "(0.5, 3, True, 2)"


@given(
    hnp.arrays(
        st.sampled_from([np.float64, np.float32, np.int64, np.uint8, np.bool_, np.complex128]),
        hnp.array_shapes(min_dims=0, min_side=0, max_side=3),
    )
)
def test_arrays_of_any_shape_come_back_exactly(array):
    back = through_json(np.ndarray, array.T)
    np.testing.assert_array_equal(back, array.T, strict=True)
    assert back.flags.writeable


def test_nested_arrays():
    inner = Inner(1, [np.eye(2)])
    back = through_json(Inner, inner)
    assert back.rows[0].tolist() == [[1, 0], [0, 1]]
    assert through_json(Ints | None, np.arange(2)).dtype == np.int64


def test_a_missing_field_takes_its_default():
    assert decode(Inner, {"size": 4}) == Inner(4)
    assert decode(Pair, {"index": 4}) == Pair(4, 1.0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({}, "size"),
        ({"size": 1, "colour": 2}, "colour"),
        ({"size": "many"}, "many"),
        ({"size": 1, "rows": [{"dtype": "float64", "shape": [2], "data": [1]}]}, "reshape"),
    ],
)
def test_data_of_another_shape_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        decode(Inner, data)
