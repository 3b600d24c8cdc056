"""The cut-offs as the table of tunings words them."""

import pytest

from pidan_bench.bench.report.tables.tuning import _rules


@pytest.mark.parametrize(
    ("score", "words"),
    [
        (None, "own rule"),
        (0.895093, "above 0.8951"),
        (1.0, "above 1"),
        (1.0000019510520848, "above 1.000001951"),
        (0.9999987, "above 0.9999987"),
        (0.9999999999972569, "above 0.999999999997257"),
        (1234.56, "above 1235"),
    ],
)
def test_a_cut_has_four_digits_unless_they_would_make_it_a_whole_number(score, words):
    cutoffs = {"class_score": score, "sample_score": score, "class_share": None}
    assert _rules(cutoffs) == (words, words)
