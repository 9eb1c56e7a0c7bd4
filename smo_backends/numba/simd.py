"""Blocks of 8 complex numbers held in vector registers, as Numba intrinsics.

Numba's own vectoriser gives up on the strides of low qubits. LLVM splits these vectors to suit the
processor, so they are portable. Nothing here checks bounds. Numba's cache watches only the text of
`compiled.py`, so a change here needs one there too.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators, allow-subclassing-any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from smo_backends.statevector.layout import BLOCK

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, BLOCK)
_BITS = ir.VectorType(ir.IntType(1), BLOCK)
_REALS = ir.VectorType(ir.DoubleType(), BLOCK)
_PARTS = ir.ArrayType(_REALS, 2)
_LANE_BITS = (4, 2, 1)
# (−1)^|lane & z| for each z below 8, and then the same with the opposite sign.
_SIGNS = ir.Constant.literal_array(
    [
        _REALS([sign * (-1.0) ** (lane & z).bit_count() for lane in range(BLOCK)])
        for sign in (1, -1)
        for z in range(BLOCK)
    ]
)


class _BlockType(types.Type):
    def __init__(self):
        super().__init__(name="Block")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager, block_type):
        super().__init__(manager, block_type, _PARTS)


_BLOCK = _BlockType()


def _join(builder, real, imag):
    return builder.insert_value(builder.insert_value(_PARTS(ir.Undefined), real, 0), imag, 1)


def _split(builder, block):
    return builder.extract_value(block, 0), builder.extract_value(block, 1)


def _shuffle(builder, first, second, order):
    return builder.shuffle_vector(first, second, _INTS(list(order)))


def _broadcast(builder, value):
    empty = ir.VectorType(value.type, BLOCK)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, _INT(0)), empty, [0] * BLOCK)


def _call(builder, name, *args):
    signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _pointers(context, builder, array_type, array, index, vector):
    """To array[index] and to the vector after it."""
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.bitcast(builder.gep(data, [index]), vector.as_pointer())
    return first, builder.gep(first, [_INT(1)])


def _multiply_add(builder, a, b, total):
    def fma(*args):
        return _call(builder, f"llvm.fmuladd.v{BLOCK}f64", *args)

    (ar, ai), (br, bi) = _split(builder, a), _split(builder, b)
    if total is None:
        real, imag = builder.fmul(ar, br), builder.fmul(ar, bi)
    else:
        real, imag = _split(builder, total)
        real, imag = fma(ar, br, real), fma(ar, bi, imag)
    return _join(builder, fma(builder.fneg(ai), bi, real), fma(ai, br, imag))


@intrinsic
def load(_, array, index):
    """The block at `index`: 8 real parts and then 8 imaginary ones, whatever the array's type."""

    def generate(context, builder, signature, args):
        pointers = _pointers(context, builder, array, args[0], args[1], _REALS)
        return _join(builder, *(builder.load(pointer, align=8) for pointer in pointers))

    return _BLOCK(array, types.int64), generate


@intrinsic
def store(_, array, index, block):
    """The reverse of `load`."""

    def generate(context, builder, signature, args):
        pointers = _pointers(context, builder, array, args[0], args[1], _REALS)
        for half, pointer in zip(_split(builder, args[2]), pointers, strict=True):
            builder.store(half, pointer, align=8)

    return types.void(array, types.int64, _BLOCK), generate


@intrinsic
def filled(_, real, imag):
    """One number in every lane."""

    def generate(context, builder, signature, args):
        return _join(builder, *(_broadcast(builder, part) for part in args))

    return _BLOCK(types.float64, types.float64), generate


@intrinsic
def add(_, a, b):
    def generate(context, builder, signature, args):
        return _join(builder, *map(builder.fadd, *(_split(builder, arg) for arg in args)))

    return _BLOCK(_BLOCK, _BLOCK), generate


@intrinsic
def scale(_, factor, a):
    """A real number times a block."""

    def generate(context, builder, signature, args):
        factors = _broadcast(builder, args[0])
        return _join(builder, *(builder.fmul(factors, part) for part in _split(builder, args[1])))

    return _BLOCK(types.float64, _BLOCK), generate


@intrinsic
def multiply(_, a, b):
    def generate(context, builder, signature, args):
        return _multiply_add(builder, args[0], args[1], None)

    return _BLOCK(_BLOCK, _BLOCK), generate


@intrinsic
def multiply_add(_, a, b, c):
    """a × b + c."""

    def generate(context, builder, signature, args):
        return _multiply_add(builder, *args)

    return _BLOCK(_BLOCK, _BLOCK, _BLOCK), generate


@intrinsic
def conjugate(_, a):
    def generate(context, builder, signature, args):
        real, imag = _split(builder, args[0])
        return _join(builder, real, builder.fneg(imag))

    return _BLOCK(_BLOCK), generate


@intrinsic
def imaginary(_, a):
    """i Im(a)."""

    def generate(context, builder, signature, args):
        return _join(builder, _REALS(None), _split(builder, args[0])[1])

    return _BLOCK(_BLOCK), generate


@intrinsic
def total(_, a):
    """The sum of the lanes."""

    def generate(context, builder, signature, args):
        number = context.make_complex(builder, types.complex128)
        sums = []
        for part in _split(builder, args[0]):
            for bit in _LANE_BITS:
                other = _shuffle(builder, part, part, [lane ^ bit for lane in range(BLOCK)])
                part = builder.fadd(part, other)
            sums.append(builder.extract_element(part, _INT(0)))
        number.real, number.imag = sums
        return number._getvalue()

    return types.complex128(_BLOCK), generate


@intrinsic
def flip(_, a, x):
    """Lane i takes the value of lane i ^ x, for x below 8."""

    def generate(context, builder, signature, args):
        # Shuffles must be constants, so there is a branch for each bit. A loop keeps one x, so
        # they are always predicted, which the indirect jump of a switch is not on every machine.
        result, x = cgutils.alloca_once_value(builder, args[0]), args[1]
        for bit in _LANE_BITS:
            with builder.if_then(
                builder.icmp_unsigned("!=", builder.and_(x, x.type(bit)), x.type(0))
            ):
                order = [lane ^ bit for lane in range(BLOCK)]
                parts = _split(builder, builder.load(result))
                shuffled = (_shuffle(builder, part, part, order) for part in parts)
                builder.store(_join(builder, *shuffled), result)
        return builder.load(result)

    return _BLOCK(_BLOCK, types.int64), generate


@intrinsic
def signed(_, a, first, z):
    """Lane i times (−1)^|(first ^ i) & z|."""

    def generate(context, builder, signature, args):
        _, first, z = args
        word = first.type
        odd = builder.and_(builder.ctpop(builder.and_(first, z)), word(1))
        row = builder.add(builder.mul(odd, word(BLOCK)), builder.and_(z, word(BLOCK - 1)))
        table = context.insert_unique_const(builder.module, "signs", _SIGNS)
        signs = builder.load(builder.gep(table, [word(0), row]), align=8)
        return _join(builder, *(builder.fmul(signs, part) for part in _split(builder, args[0])))

    return _BLOCK(_BLOCK, types.int64, types.int64), generate


@intrinsic
def parities(_, masks, row, index):
    """Bit k is the parity of index & masks[row, k], for an int32 array of 8 columns."""

    def generate(context, builder, signature, args):
        start = builder.mul(args[1], args[1].type(BLOCK))
        pointer, _ = _pointers(context, builder, masks, args[0], start, _INTS)
        index = _broadcast(builder, builder.trunc(args[2], _INT))
        masked = builder.and_(builder.load(pointer, align=4), index)
        odd = builder.trunc(_call(builder, f"llvm.ctpop.v{BLOCK}i32", masked), _BITS)
        return builder.zext(builder.bitcast(odd, ir.IntType(BLOCK)), ir.IntType(64))

    return types.int64(masks, types.int64, types.int64), generate
