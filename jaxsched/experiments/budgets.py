"""A sweep's budget, which may grow with an instance's n jobs and m machines: "50 * n * m"."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from jaxsched.errors import InputError
from jaxsched.run.budget import Budget

LIMITS = ("time_limit", "max_evaluations", "max_generations")

Limits = Mapping[str, Any]
"""Each of the `LIMITS` is a number, a formula, or a table of those by size, such as "20x5"."""

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def budget_for(limits: Limits, jobs: int, machines: int) -> Budget:
    """Work out the budget for a size. Counts that come from formulas are rounded.

    >>> budget_for({"max_evaluations": "50 n m", "time_limit": "max(1, n / 10)"}, jobs=20, machines=5)
    Budget(time_limit=2.0, max_evaluations=5000, max_generations=None)
    """

    def value(limit: str) -> Any:
        formula = limits.get(limit)
        if isinstance(formula, Mapping):
            if (size := f"{jobs}x{machines}") not in formula:
                raise InputError(f"{limit} has no entry for the size {size}. Add one, as in {size} = 1000.")
            formula = formula[size]
        if not isinstance(formula, str):
            return formula
        spelled_out = re.sub(r"(?<=[\dnm)])\s*(?=[nm]+\b)", "*", formula.strip()).replace("^", "**")
        try:
            number = float(_evaluate(ast.parse(spelled_out, mode="eval").body, {"n": jobs, "m": machines}))
            return number if limit == "time_limit" else round(number)
        except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
            raise InputError(
                f"Cannot work out {limit} = {formula[:80]!r}. Use numbers, n (jobs), m (machines), "
                "+ - * / **, min and max."
            ) from None

    return Budget.of(*map(value, LIMITS))


def _evaluate(node: ast.expr, sizes: dict[str, int]) -> float:
    """Evaluate arithmetic alone, in floats, so that a config can neither run code nor hang."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) if name in sizes:
            return float(sizes[name])
        case ast.BinOp(left, symbol, right) if type(symbol) in _OPERATORS:
            return _OPERATORS[type(symbol)](_evaluate(left, sizes), _evaluate(right, sizes))
        case ast.Call(ast.Name("min" | "max" as name), arguments, []):
            return (min if name == "min" else max)([_evaluate(argument, sizes) for argument in arguments])
    raise ValueError(ast.dump(node))
