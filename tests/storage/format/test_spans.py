import itertools

from hypothesis import given
from hypothesis import strategies as st

from daskgraph.storage.format.spans import grouped, overlap, size_of, without

ENDS = st.sets(st.integers(0, 1000), max_size=12).map(sorted)
SPANS = ENDS.map(lambda ends: list(zip(ends[::2], ends[1::2], strict=False)))


def vertices(spans):
    assert all(low < high for low, high in spans)
    return [v for span in spans for v in range(*span)]


@given(SPANS, SPANS)
def test_spans_behave_as_sets(first, second):
    a, b = set(vertices(first)), set(vertices(second))
    assert size_of(first) == len(a)
    assert vertices(overlap(first, second)) == sorted(a & b)
    assert vertices(without(first, second)) == sorted(a - b)


@given(SPANS, st.integers(0, 300))
def test_groups_cover_the_spans_and_are_cut_between_words(spans, most):
    groups = grouped(spans, most)
    pieces = list(itertools.chain(*groups))
    assert vertices(pieces) == vertices(spans)
    assert all(most <= size_of(group) for group in groups[:-1])
    assert all(size_of(group) <= most + 64 for group in groups)
    assert all(high % 64 == 0 for high in {b for _, b in pieces} - {b for _, b in spans})
