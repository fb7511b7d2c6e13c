from collections import Counter

import pytest

from scripts import fuzz


@pytest.mark.parametrize("reader", fuzz.READERS)
def test_a_short_fuzz_gets_results_and_clear_refusals(reader):
    fuzz.fuzz(reader, 150, counts := Counter())
    assert counts["read"] and counts["refused"]
