import pickle
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.run.archive import read_archive, write_archive
from tests.support.toys import RandomSearch

SAMPLE = Path(__file__).parents[1] / "samples" / "search-1.npz"
SMALL = js.GA(population_size=10)
PRICES = np.random.default_rng(0).integers(100, size=(8, 8))


def prices(orders):
    return PRICES[np.arange(8), orders].sum(axis=-1)


def finished(search):
    while not search.done:
        search.tell(prices(search.ask()))
    return search.best.cost, search.best.order.tolist(), search.state.population.sequences.tolist()


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize(
    "algorithm",
    [
        js.BBEA(population_size=10),
        *slow(js.ACGA(population_size=10), js.Multirecombination(population_size=10)),
        *slow(
            "eda",
            "ehbsa",
            "nhbsa",
            "gradient-eda",
            js.BBEDA(local_search=False),
            RandomSearch(),
        ),
    ],
    ids=lambda algorithm: algorithm if isinstance(algorithm, str) else type(algorithm).__name__,
)
def test_it_finds_what_solve_finds(algorithm):
    problem = js.PermutationProblem(lambda order, data: data[jnp.arange(8), order].sum(), 8, data=PRICES)
    options, seen = {"seed": 3, "max_evaluations": 950}, []
    result = js.solve(problem, algorithm, **options, callback=seen.append)
    search = js.AskTell(algorithm, size=8, **options)
    population = seen[-1].state.population.sequences.tolist()
    assert finished(search) == (result.objective, result.sequence.tolist(), population)
    assert search.generations == result.generations


def test_auto_and_a_warm_start_too():
    options = {"max_generations": 12, "initial": range(8)}
    result = js.solve(js.PermutationProblem(prices, 8, on_host=True), **options)
    search = js.AskTell("auto", 8, **options)
    assert finished(search)[:2] == (result.objective, result.sequence.tolist())
    assert search.evaluations == result.evaluations


@pytest.mark.parametrize("calls", [0, 1, 2, 5])
def test_it_goes_on_from_a_file_or_a_pickle_after_any_call(calls, tmp_path):
    search = js.AskTell(SMALL, 8, max_generations=6)
    for call in range(calls):
        search.tell(prices(search.pending)) if call % 2 else search.ask()
    search.save(tmp_path / "search")
    copies = [js.AskTell.load(tmp_path / "search"), pickle.loads(pickle.dumps(search))]
    if calls % 2:  # the costs may come without another ask
        copies[1].tell(prices(search.pending))
    whole = finished(js.AskTell(SMALL, 8, max_generations=6))
    assert [finished(copy) for copy in copies] == [whole, whole]


def test_calls_out_of_order_and_wrong_costs_are_refused_and_lose_nothing():
    search = js.AskTell(SMALL, 8, max_generations=6)
    with pytest.raises(js.InputError, match="out of turn"):
        search.tell(np.zeros(10))
    with pytest.raises(js.InputError, match="no best order yet"):
        _ = search.best
    costs = prices(search.ask())
    with pytest.raises(js.InputError, match="came twice"):
        search.ask()
    for wrong in (costs[1:], costs[:, None], 3.0, ["1"] * 10, [None] * 10, dict.fromkeys(range(10)), None):
        with pytest.raises(js.InputError, match=r"tell\(\) needs"):
            search.tell(wrong)
    search.tell(cost for cost in costs)
    assert finished(search) == finished(js.AskTell(SMALL, 8, max_generations=6))
    with pytest.raises(js.InputError, match="is done"):
        search.ask()


def test_a_failed_trial_is_never_the_best():
    search = js.AskTell(SMALL, 8)
    orders = search.ask()
    search.tell([np.nan] * 9 + [0.1])
    assert (search.best.cost, search.best.order.tolist()) == (0.1, orders[9].tolist())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bbeda", "local_search=False"),
        ("iterated-greedy", "on_host=True"),
        ("neh", "one population"),
        ("tabu", "not solve"),
    ],
)
def test_other_algorithms_are_refused(name, message):
    with pytest.raises(js.InputError, match=message):
        js.AskTell(name, 8)


def test_a_file_holds_no_code_and_is_checked(tmp_path):
    js.AskTell(RandomSearch(), 8).save(path := tmp_path / "search")
    assert js.AskTell.load(path, RandomSearch()).ask().shape == (8, 8)
    for given, message in [(None, "code of yours"), (RandomSearch(9), "other code or parameters")]:
        with pytest.raises(js.InputError, match=message):
            js.AskTell.load(path, given)
    path.write_bytes(path.read_bytes()[:-30])
    for broken, message in [(path, "damaged"), (tmp_path / "none", "Cannot read")]:
        with pytest.raises(js.InputError, match=message):
            js.AskTell.load(broken)


def test_format_1_goes_on_also_if_the_state_has_changed_since(tmp_path):
    search = js.AskTell.load(SAMPLE)
    assert (search.generations, search.evaluations, search.pending.shape) == (1, 20, (10, 8))
    before = search.best.cost
    assert finished(search)[0] <= before

    header, arrays = read_archive(SAMPLE)
    del arrays["header"], arrays["carry.state.moves"]
    write_archive(tmp_path / "older", header, arrays)
    with pytest.warns(UserWarning, match="another release"):
        search = js.AskTell.load(tmp_path / "older")
    assert finished(search)[0] <= before


def test_without_a_count_it_goes_on_for_as_long_as_it_is_asked():
    def simulate(order):
        return float(np.abs(order - np.arange(30)).sum())

    search, told = js.AskTell("eda", size=30, seed=1), []
    for _ in range(4):
        orders = search.ask()
        told += [simulate(order) for order in orders]
        search.tell(told[-100:])
    assert (type(orders), orders.shape, search.done) == (np.ndarray, (100, 30), False)
    result = js.solve(
        js.PermutationProblem(simulate, size=30, on_host=True), "eda", seed=1, max_evaluations=400
    )
    cost, order = search.best
    assert cost == min(told) == result.objective
    assert order.tolist() == result.sequence.tolist()
