"""The primitives that take one element at a time, with XLA's results wherever C leaves them open."""

import functools
from collections.abc import Callable

import numpy as np
from jax import lax

from jaxsched.devices.codegen._code import Code
from jaxsched.devices.codegen._scope import Equation, rule
from jaxsched.devices.codegen._values import Unsupported, Value, literal, mapped

_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_MATH = "ceil cos exp expm1 floor log log1p sin sqrt tanh".split()  # noqa: SIM905

# By the kinds of dtype: Boolean, integer, unsigned, float. {U} and {S} are the unsigned and the signed
# type of that width. Arithmetic is done in {W}, which wraps, and which C does not promote to `int`.
_FUNCTIONS: dict[str, dict[str, str]] = {
    "add": {"b": "a | b", "iu": "({W})a + ({W})b", "f": "a + b"},
    "sub": {"iu": "({W})a - ({W})b", "f": "a - b"},
    "mul": {"b": "a & b", "iu": "({W})a * ({W})b", "f": "a * b"},
    "div": {"i": "!b ? -1 : b == -1 ? -({W})a : a / b", "u": "b ? a / b : -1", "f": "a / b"},
    "rem": {"i": "!b ? a : b == -1 ? 0 : a % b", "u": "b ? a % b : a", "f": "fmod(a, b)"},
    "max": {"biu": "a > b ? a : b", "f": "select((a != a) | (b != b), a + b, fmax(a, b))"},
    "min": {"biu": "a < b ? a : b", "f": "select((a != a) | (b != b), a + b, fmin(a, b))"},
    "neg": {"iu": "-({W})a", "f": "-a"},
    "abs": {"i": "a < 0 ? -({W})a : a", "f": "fabs(a)"},
    "sign": {"iuf": "a > 0 ? 1 : a < 0 ? -1 : a"},
    "and": {"biu": "a & b"},
    "or": {"biu": "a | b"},
    "xor": {"biu": "a ^ b"},
    "not": {"b": "!a", "iu": "~a"},
    "shift_left": {"iu": "({U})b < {bits} ? ({W})a << b : 0"},
    "shift_right_logical": {"iu": "({U})b < {bits} ? ({U})a >> b : 0"},
    "shift_right_arithmetic": {"iu": "({S})a >> (({U})b < {bits} ? b : {bits} - 1)"},
    "population_count": {"iu": "{bits} == 64 ? __popcll(a) : __popc(({U})a)"},
    "clz": {"iu": "{bits} == 64 ? __clzll(a) : __clz(({U})a) + {bits} - 32"},
    "pow": {"f": "pow(a, b)"},
    **{name: {"f": f"{name}(a)"} for name in _MATH},
}


def c_function(code: Code, name: str, dtype: np.dtype, arity: int = 2) -> Callable[..., str]:
    """Return a function that writes a call of that entry of the table."""
    body = next((x for kinds, x in _FUNCTIONS[name].items() if dtype.kind in kinds), None)
    if body is None:
        raise Unsupported(f"the generator lacks {name} of {dtype}")
    bits, name = 8 * dtype.itemsize, f"{name}_{dtype}"
    body = body.format(U=f"uint{bits}", S=f"int{bits}", W=f"uint{max(32, bits)}", bits=bits)
    parameters = ", ".join(f"{dtype} {x}" for x in "ab"[:arity])
    code.definitions[name] = f"__device__ inline {dtype} {name}({parameters}) {{ return {body}; }}"
    return lambda *operands: f"{name}({', '.join(operands)})"


@rule(*_FUNCTIONS)
def _from_the_table(eqn: Equation) -> Value:
    (result,), operands = eqn.results, eqn.operands
    if any(x.dtype != result.dtype for x in operands):
        raise Unsupported(f"the generator lacks {eqn.name} of mixed dtypes")
    function = c_function(eqn.scope.code, eqn.name, result.dtype, len(operands))
    return mapped(result, function, *operands)


@rule(*_COMPARISONS, "is_finite", "round", "bitcast_convert_type", "convert_element_type")
def _by_a_pattern(eqn: Equation) -> Value:
    (result,), given = eqn.results, eqn.operands[0].dtype
    if eqn.name in _COMPARISONS:
        pattern = f"({{}} {_COMPARISONS[eqn.name]} {{}})"
    elif eqn.name == "is_finite":
        pattern = f"(fabs({{}}) < {literal(np.inf, given)})"
    elif eqn.name == "round":
        is_even = eqn.params["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
        pattern = "rint({})" if is_even else "round({})"
    elif eqn.name == "bitcast_convert_type":
        if given.itemsize != result.dtype.itemsize:
            raise Unsupported("the generator lacks a bitcast to another width")
        pattern = f"bit_cast<{result.dtype}>({{}})"
    elif given.kind == "f" and result.dtype.kind in "iu":
        limits = np.iinfo(result.dtype)
        least, most = (literal(x, result.dtype) for x in (limits.min, limits.max))
        pattern = f"saturated({{}}, {least}, {most})"
    else:
        pattern = f"(({result.dtype}){{}})"
    return mapped(result, pattern.format, *eqn.operands)


@rule("select_n")
def _select(eqn: Equation) -> Value:
    def chosen(which: str, *cases: str) -> str:
        choices = (f"select({which} < {n}, {case}, " for n, case in enumerate(cases[:-1], 1))
        return "".join(choices) + cases[-1] + ")" * (len(cases) - 1)

    return mapped(eqn.results[0], chosen, *eqn.operands)


@rule("clamp")
def _clamp(eqn: Equation) -> Value:
    larger, smaller = (c_function(eqn.scope.code, x, eqn.results[0].dtype) for x in ("max", "min"))
    return mapped(eqn.results[0], lambda low, x, high: smaller(larger(low, x), high), *eqn.operands)


@rule("integer_pow", "square")
def _power(eqn: Equation) -> Value:
    (result,), exponent = eqn.results, eqn.params.get("y", 2)
    if not 0 < exponent <= 8:
        raise Unsupported(f"the generator lacks the power {exponent}")
    times = c_function(eqn.scope.code, "mul", result.dtype)

    def power(x: str) -> str:
        """Write the power by repeated squares, so that it rounds as JAX's does."""
        squares = [x]
        while len(squares) < exponent.bit_length():
            squares.append(times(squares[-1], squares[-1]))
        return functools.reduce(times, (y for bit, y in enumerate(squares) if exponent >> bit & 1))

    return mapped(result, power, *eqn.operands)
