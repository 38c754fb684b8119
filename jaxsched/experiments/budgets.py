"""A sweep's budget, which may grow with an instance's n jobs and m machines: "50 * n * m"."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from jaxsched.analysis.targets import as_target, target_value
from jaxsched.errors import InputError
from jaxsched.run.budget import LIMITS, Budget

Limits = Mapping[str, Any]
"""Each of the `LIMITS` is a number, a formula, or a table of those by size, such as "20x5".

A target may also be a gap, such as "1%".
"""

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def budget_for(limits: Limits, jobs: int, machines: int, best_known: float | None = None) -> Budget:
    """Work out the budget for a size. Counts that come from formulas are rounded.

    >>> budget = budget_for({"max_evaluations": "50 n m", "time_limit": "max(1, n / 10)"}, 20, 5)
    >>> budget.time_limit, budget.max_evaluations
    (2.0, 5000)
    """

    def value(limit: str) -> Any:
        formula = limits.get(limit)
        if isinstance(formula, Mapping):
            if (size := f"{jobs}x{machines}") not in formula:
                raise InputError(f"{limit} has no entry for the size {size}. Add one, as in {size} = 1000.")
            formula = formula[size]
        if not isinstance(formula, str):
            return formula
        if limit == "target" and "%" in formula:
            return target_value(as_target(formula), best_known)
        spelled_out = re.sub(r"(?<=[\dnm)])\s*(?=[nm]+\b)", "*", formula.strip()).replace("^", "**")
        try:
            number = float(_evaluate(ast.parse(spelled_out, mode="eval").body, {"n": jobs, "m": machines}))
            return number if limit in ("time_limit", "target") else round(number)
        except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
            raise InputError(
                f"Cannot work out {limit} = {formula[:80]!r}. Use numbers, n (jobs), m (machines), "
                "+ - * / **, min and max."
            ) from None

    return Budget.of({limit: value(limit) for limit in LIMITS})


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
