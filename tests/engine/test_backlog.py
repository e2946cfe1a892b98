import heapq

from hypothesis import given
from hypothesis import strategies as st

from trialsim.engine.backlog import BATCH_SECONDS, Backlog
from trialsim.store.batches import gaps

spans = st.builds(lambda a, n: range(a, a + n), st.integers(0, 200), st.integers(1, 60))


@given(st.lists(spans, max_size=8), st.integers(1, 250))
def test_gaps_are_exactly_the_trials_that_no_span_holds(held, trials):
    missing = [trial for gap in gaps(held, trials) for trial in gap]
    assert missing == [t for t in range(trials) if not any(t in span for span in held)]


@given(st.lists(spans, max_size=5), st.floats(1e-5, 10), st.integers(1, 50))
def test_every_missing_trial_is_handed_out_once(held, seconds_each, threads):
    missing = {("a", "s"): gaps(held, 300), ("b", "s"): [range(50)]}
    backlog, given_out = Backlog(missing), []
    backlog.put_back(backlog.take(threads))
    while backlog:
        batch = backlog.take(threads)
        backlog.record(batch, seconds_each * len(batch.span))
        given_out += [(batch.pair, trial) for trial in batch.span]
    wanted = [(pair, trial) for pair, spans in missing.items() for span in spans for trial in span]
    assert sorted(given_out) == wanted


def test_batches_grow_to_their_target_and_two_workers_finish_together():
    cost = {("quick", "s"): 0.002, ("slow", "s"): 0.06}
    backlog = Backlog({pair: [range(3_000)] for pair in cost})
    free_at, lengths = [0.0, 0.0], []
    while backlog:
        batch = backlog.take(2)
        lengths.append(cost[batch.pair] * len(batch.span))
        backlog.record(batch, lengths[-1])
        heapq.heapreplace(free_at, free_at[0] + lengths[-1])
    assert 0.9 * BATCH_SECONDS < max(lengths) <= BATCH_SECONDS
    assert len(lengths) < 1.3 * sum(lengths) / BATCH_SECONDS
    assert max(free_at) - min(free_at) < 0.2
