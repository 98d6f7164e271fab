"""A walk through one jaxpr, which knows the values that are still needed, and so what may be overwritten."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxsched.devices._jax_internals import is_literal
from jaxsched.devices.codegen._code import Code
from jaxsched.devices.codegen._values import Unsupported, Value, filled, literal

# The primitives that only call a jaxpr, with the parameter that holds it.
_CALLS = dict.fromkeys(("jit", "remat2"), "jaxpr") | dict.fromkeys(
    ("closed_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"
)
_DTYPES = {"bool", "float32", "float64"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
# An array is stored once its expression is longer than this; sooner if several equations read it.
_LONGEST, _LONGEST_SHARED = 1000, 250


@dataclasses.dataclass(eq=False)
class Variable:
    shape: tuple[int, ...]
    dtype: np.dtype
    uses: int = 0  # Those that are still to come.


@dataclasses.dataclass
class Equation:
    """What a rule is given. It returns a value for each result, or just the value if there is one."""

    scope: "Scope"
    name: str
    params: dict[str, Any]
    inputs: list[Variable]
    results: list[Variable]
    has_effects: bool
    operands: list[Value] = dataclasses.field(default_factory=list)

    def claim(self, number: int) -> Value:
        """That operand in a buffer that the rule may overwrite. It may replace the other `operands`."""
        scope, value = self.scope, self.operands[number]
        self.operands[number] = filled("", value)
        live = [*self.operands, *scope.values.values()]
        readers = sum(x.size for x in live if value.buffer in x.reads)
        if not scope.owns(value) or readers >= value.size:
            return scope.code.copy(value)
        self.operands[:] = [scope.apart(x, value) for x in self.operands]
        scope.values.update({name: scope.apart(x, value) for name, x in scope.values.items()})
        return value


Rule = Callable[[Equation], Value | Sequence[Value]]
RULES: dict[str, Rule] = {}  # The table of primitives.


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


class Scope:
    """One block of C. It may overwrite only the buffers that it makes, and a loop's `carry`."""

    def __init__(self, code: Code, carry: Sequence[Value] = ()) -> None:
        self.code, self._carry, self._older = code, [x.buffer for x in carry], len(code.buffers)
        self.values: dict[Variable, Value] = {}  # Only those that are still needed.
        self._equations: list[Equation] = []
        self._constants: dict[Variable, Any] = {}

    def run(self, jaxpr: Any, arguments: Sequence[Value]) -> list[Value]:
        """Write the statements of a jaxpr, closed or not, and return its results."""
        inputs = [Variable(x.shape, x.dtype) for x in arguments]
        outputs, needed = self._inline(jaxpr, inputs), []
        for variable in outputs:
            variable.uses += 1
        for equation in reversed(self._equations):
            if equation.has_effects or any(x.uses for x in equation.results):
                needed.append(equation)
                for variable in equation.inputs:
                    variable.uses += 1
        for variable, value in zip(inputs, arguments, strict=True):
            self._bind(variable, value)
        for variable, array in self._constants.items():
            if variable.uses:
                self.values[variable] = self.code.constant(array, _checked(variable))
        for equation in reversed(needed):
            self._apply(equation)
        return [self.values[x] for x in outputs]

    def owns(self, value: Value) -> bool:
        return value.buffer in self._carry + self.code.buffers[self._older :]

    def apart(self, value: Value, target: Value) -> Value:
        """Return `value`, in a form that writing to `target` does not change."""
        return self.code.copy(value) if target.buffer in value.reads else value

    def _inline(self, closed: Any, inputs: list[Variable]) -> list[Variable]:
        jaxpr = getattr(closed, "jaxpr", closed)
        known = dict(zip(jaxpr.invars, inputs, strict=True))

        def constant(atom: Any, array: Any) -> Variable:
            self._constants[variable := Variable(atom.aval.shape, atom.aval.dtype)] = array
            return variable

        def read(atoms: Sequence[Any]) -> list[Variable]:
            return [constant(x, x.val) if is_literal(x) else known[x] for x in atoms]

        for atom, array in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            known[atom] = constant(atom, array)
        for eqn in jaxpr.eqns:
            if (name := eqn.primitive.name) in _CALLS:
                results = self._inline(eqn.params[_CALLS[name]], read(eqn.invars))
            else:
                results = [Variable(x.aval.shape, x.aval.dtype) for x in eqn.outvars]
                # Inside `shard_map`, to name an axis counts as an effect, but nothing sees it.
                effects = {type(x).__name__ for x in eqn.effects} - {"NamedAxisEffect"}
                parts = name, eqn.params, read(eqn.invars), results, bool(effects)
                self._equations.append(Equation(self, *parts))
            known.update(zip(eqn.outvars, results, strict=True))
        return read(jaxpr.outvars)

    def _apply(self, equation: Equation) -> None:
        if equation.name not in RULES:
            raise Unsupported(f"the generator lacks the primitive {equation.name}")
        for variable in equation.inputs:
            equation.operands.append(self.values[variable])
            variable.uses -= 1
            if not variable.uses:
                del self.values[variable]
        equation.results = list(map(_checked, equation.results))
        results = RULES[equation.name](equation)
        results = [results] if isinstance(results, Value) else results
        for variable, value in zip(equation.results, results, strict=True):
            self._bind(variable, value)

    def _bind(self, variable: Variable, value: Value) -> None:
        if not variable.uses:
            return
        _checked(variable)
        if value.size == 0:
            value = filled(literal(0, value.dtype), value)
        elif value.size == 1:
            value = filled(self.code.let(value.dtype, value.at([0] * len(value.shape))), value)
        elif (
            len(value.at("i" * len(value.shape))) > (_LONGEST_SHARED, _LONGEST)[variable.uses == 1]
        ):
            value = self.code.copy(value)
        self.values[variable] = value


def _checked(variable: Variable) -> Variable:
    if str(variable.dtype) not in _DTYPES:
        raise Unsupported(f"the generator lacks the dtype {variable.dtype}")
    return variable
