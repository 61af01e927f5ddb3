import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from asc_gym.readers.tables.spans import regular_rows

CELLS = st.text(alphabet='a1é,;" ', max_size=4)


@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=4), st.sampled_from(",;"), st.sampled_from([0, 1]))
def test_what_the_csv_module_writes_is_read_back(rows, delimiter, quoting):
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(rows)
    spans = regular_rows(text.getvalue(), delimiter, 3)
    assert list(map(tuple, spans)) == rows == list(zip(*map(spans.column, range(3)), strict=True))


@settings(max_examples=500)
@given(st.lists(st.sampled_from(["a", ",", ",", '"', '"', "\n", "a,a\n", "\r\n"]), min_size=1, max_size=8).map("".join))
def test_any_text_is_left_alone_or_read_as_the_csv_module_reads_it(text):
    spans = regular_rows(text, ",", 2)
    assert spans is None or list(spans) == list(csv.reader(io.StringIO(text, newline=""), strict=True))
