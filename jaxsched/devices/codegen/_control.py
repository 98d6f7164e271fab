"""Loops and branches. A carry lives in buffers that the loop's body updates in place."""

from collections.abc import Sequence

from jaxsched.devices._jax_internals import scan_counts
from jaxsched.devices.codegen._scope import Equation, Scope, rule
from jaxsched.devices.codegen._values import Position, Unsupported, Value, affine, derived, filled


def _row(array: Value, position: Position) -> Value:
    row = array._replace(shape=array.shape[1:])
    return derived(row, lambda index: array.at([position, *index]), array)


def _carry_on(scope: Scope, carry: list[Value], new: list[Value]) -> None:
    """One buffer is written after another, so whatever would see such a change is copied first."""
    for number, target in enumerate(carry):
        if (value := new[number]).buffer != target.buffer:
            new[number + 1 :] = [scope.apart(x, target) for x in new[number + 1 :]]
            is_shifted = target.buffer in value.shifted
            scope.code.assign(target, scope.code.copy(value) if is_shifted else value)


@rule("scan")
def _scan(eqn: Equation) -> Sequence[Value]:
    code, params = eqn.scope.code, eqn.params
    constants, carried = scan_counts(params)
    carry = [eqn.claim(constants + number) for number in range(carried)]
    stacks = [code.empty(x) if x.uses else filled("", x) for x in eqn.results[carried:]]
    with code.loop(params["length"]) as step:
        position = affine(step, -1, params["length"] - 1) if params["reverse"] else step
        rows = [_row(x, position) for x in eqn.operands[constants + carried :]]
        body = Scope(code, carry)
        results = body.run(params["jaxpr"], eqn.operands[:constants] + carry + rows)
        for stack, result in zip(stacks, results[carried:], strict=True):
            if stack.buffer:
                code.assign(_row(stack, position), result)
        _carry_on(body, carry, results[:carried])
    return carry + stacks


@rule("while")
def _while(eqn: Equation) -> Sequence[Value]:
    code, params, tested = eqn.scope.code, eqn.params, eqn.params["cond_nconsts"]
    constants = tested + params["body_nconsts"]
    carry = list(map(eqn.claim, range(constants, len(eqn.operands))))
    with code.block("for (;;)"):
        (goes_on,) = Scope(code).run(params["cond_jaxpr"], eqn.operands[:tested] + carry)
        if goes_on.shape:
            raise Unsupported("the generator lacks a while_loop under vmap")
        code.emit(f"if (!{goes_on.at(())}) break;")
        body = Scope(code, carry)
        _carry_on(
            body, carry, body.run(params["body_jaxpr"], eqn.operands[tested:constants] + carry)
        )
    return carry


@rule("cond")
def _cond(eqn: Equation) -> Sequence[Value]:
    code, (which, *operands), branches = eqn.scope.code, eqn.operands, eqn.params["branches"]
    results = list(map(code.empty, eqn.results))
    for number, branch in enumerate(branches):
        with code.block(f"if (clamped({which.at(())}, {len(branches) - 1}) == {number})"):
            for target, value in zip(results, Scope(code).run(branch, operands), strict=True):
                code.assign(target, value)
    return results
