"""`solve` and `solve_many`."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.errors import unknown
from jaxsched.kernels.backends import devices
from jaxsched.problems.problem import Problem
from jaxsched.problems.stack import ShopStack, as_problem
from jaxsched.replanning.replan import replan
from jaxsched.run.call import Call, Options
from jaxsched.run.groups import solve_each
from jaxsched.run.result import Result


def solve(
    problem: Problem, algorithm: Algorithm | str = "auto", *, seed: int = 0, **options: Unpack[Options]
) -> Result:
    """Search for the best schedule. Ctrl-C ends the search and returns the best so far.

    Args:
        problem: From `load`, or a `FlowShop`, `SingleMachine`, `FlexibleJobShop` or `PermutationProblem`.
        algorithm: An algorithm such as `BBEDA(block_length=3)`, or the name of one.
        seed: Under a count of evaluations, schedules or generations, it fixes the result exactly.
        **options: Any of the following.
        time_limit: Seconds from the call, compilation included. With no budget, 10 or until it stalls.
        max_evaluations: The most whole sequences to evaluate; moves of local search are counted apart.
        max_generations: The most generations after the first population.
        max_schedules: The most evaluations and moves together, which is fair to local search.
        target: End at the first generation whose best is at most this objective. It may also be a gap to the
            best known value, such as "1%".
        record: A function that JAX can trace, from the algorithm's state to a dict of numbers or arrays.
            Each becomes a column of the history.
        initial: One sequence or several to start from. The result is no worse than the best of them.
        previous: A job shop's plan so far: a file, or anything that the shop's `check` takes. What starts
            before `now` stays, and the rest moves only for a gain. The default is then 1 to 10 s of search.
        now: A date or a number, before which nothing else may start.
        top_k: How many distinct solutions `result.solutions` keeps.
        callback: Called with a `Progress` a few times a second; returning True ends the run.
        callback_interval: Also call it at every multiple of this many generations.
        progress: Whether to draw a bar. By default, on a terminal or in a notebook.
        threads: The most CPU cores that share the islands and the seeds. By default, all.
        islands: Populations that search side by side. By default one, but `auto` fills the machine.
        migration_interval: Generations between the times when each island passes on its best.
        checkpoint: A folder in which to save the run. The same call then goes on from there.
        checkpoint_interval: Seconds between saves; by default 1.
        started: The `time.monotonic()` from which `time_limit` counts, if that is before the call.

    Returns:
        The best solution with its checked schedule, and how it came about.

    Raises:
        InputError: If an argument cannot be used.

    Examples:
        >>> import jaxsched as js
        >>> result = js.solve(js.load("ta001"), "bbeda", max_evaluations=5000, seed=1)
        >>> result.objective, result.gap_percent, result.stopped_by
        (1278, 0.0, 'max_evaluations')
    """
    return solve_many(as_problem(problem), algorithm, seeds=[seed], **options)[0]


def solve_many(
    problem: Problem | ShopStack | Sequence[Problem],
    algorithm: Algorithm | str | list[Algorithm] = "auto",
    *,
    seeds: Iterable[int] = (0,),
    **options: Unpack[Options],
) -> list[Result]:
    """Solve each shop with each seed. Under a counted budget, each result is that of `solve`.

    All seeds are one batched program, and so are all shops of one size and range of times. Only `auto` and
    `beam`, which also work on the host, take one shop after another.

    Args:
        problem: As for `solve`; or a stack or a list of problems.
        algorithm: As for `solve`; or a list with one for each seed, which differ only in parameters that
            set no shape, such as rates.
        seeds: The same one may come several times.
        **options: Those of `solve`. Each seed gets the whole of a count, and ends at its own hit of `target`.
            They share `time_limit`, and every result's `seconds` is the batch's. `initial` must suit every
            shop, and a `callback` ends one batch.

    Returns:
        A result for each seed of the first shop, then those of the second, and so on. After Ctrl-C, shops
        that were not begun have None in these places.

    Examples:
        >>> import jaxsched as js
        >>> grid = [js.GA(mutation_rate=rate) for rate in (0.1, 0.5, 0.9)]
        >>> results = js.solve_many(js.load("ta001"), grid, seeds=[7, 7, 7], max_generations=20)
        >>> [result.parameters["mutation_rate"] for result in results]
        [0.1, 0.5, 0.9]
        >>> shops = js.FlowShop.generate(20, 5, count=16)
        >>> len(js.solve_many(shops, "bbeda", seeds=[0, 1], max_evaluations=1000))
        32
    """
    if strange := options.keys() - Options.__optional_keys__:
        raise unknown("option", min(strange), Options.__annotations__)
    if isinstance(problem, ShopStack | list | tuple):
        return solve_each(list(problem), algorithm, seeds, options)
    call = Call.of(problem, algorithm, seeds, options)
    previous, now = options.get("previous"), options.get("now")
    if previous is None and now is None:
        return call.run()
    with devices.on_host():
        return replan(call, previous, now)
