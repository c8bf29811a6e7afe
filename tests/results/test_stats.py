import pickle

import numpy as np

from daskgraph.results import stats


def test_rows_in_a_scratch_file_are_still_counted_and_read(monkeypatch):
    monkeypatch.setattr(stats, "_HELD_ROWS", 10)
    tally = stats.Tally()
    for start in range(0, 70, 7):
        tally.extend("fused", np.arange(start, start + 7).repeat(5).reshape(7, 5), start)
    tally.count(7, "visited", np.array(100))
    assert not any(rows.flags.owndata for rows in tally._rows.values())
    expected = [*range(7), 107, *range(8, 70)]
    for kept in (tally.stats, pickle.loads(pickle.dumps(tally.stats))):
        assert kept.steps.frontier.tolist() == expected
