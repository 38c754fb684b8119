from jaxsched.heuristics.waiting import Waiting


def test_it_gives_out_the_most_urgent_item_at_each_moment(rng):
    ranks, starts = rng.random(60).tolist(), rng.uniform(0, 100, 60).tolist()
    waiting, inside = Waiting(ranks, starts, 20), set()
    for now in range(120):
        if now < 60:
            waiting.add(now, now)
            inside.add(now)
        if now % 2:
            expected = min(inside, key=lambda item: ranks[item] + max(starts[item] - now, 0) / 20)
            assert waiting.take(now) == expected
            inside.remove(expected)
    assert not waiting
