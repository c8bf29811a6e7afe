"""Numbers, dates and ids as text spells them, held to on every row."""

import csv
import datetime
import io

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.cli import main
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, edges_of, from_text, ids, refusal, write

LATE = 100_000  # rows, which reach beyond the first block


def save(values, name="weight", delimiter=","):
    rows = [("src", "dst", name), *((n, n + 1, value) for n, value in enumerate(values))]
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(rows)
    write({"e.csv": file.getvalue()})
    return "e.csv"


def weights(edges, **options):
    return [weight for *_, weight in sorted(edge_set(build(edges, **options)))]


def kept(edges, *test, **options):
    graph = build(edges, filters=[test], columns=(0, 1), **options)
    return sorted(source for source, _ in edge_set(graph))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["12,345.67", "20.25", "1,000"], [12345.67, 20.25, 1000]),
        (["12.345,67", "20,25", "1.000"], [12345.67, 20.25, 1000]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["1 234,5", "1\u00a0000", "2\u202f000"], [1234.5, 1000, 2000]),
        (["1'234.50", "7"], [1234.5, 7]),
        (["12,34,567.50", "7"], [1234567.5, 7]),
        (["$1,200.50", "$20", "-$3.00", "($4.00)"], [1200.5, 20, -3, -4]),
        (["$1,200", "$20", " $ -   "], [1200, 20, 0]),
        (["1.200,50 €", "20 €", "-3,00\u00a0€"], [1200.5, 20, -3]),
        (["CHF 1'200.50", "CHF 20"], [1200.5, 20]),
        (["\u22125", "6-", "1e3"], [-5, -6, 1000]),
    ],
    ids=lambda value: str(value[0]),
)
def test_numbers(texts, expected, delimiter):
    assert weights(save(texts, delimiter=delimiter)) == expected
    assert kept("e.csv", "weight", "==", expected[0]) == [0]
    frame = pd.DataFrame({"src": range(len(texts)), "dst": 99, "weight": texts})
    assert weights(frame) == expected


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["1,200", "20"], 'decimal="."'),
        (["$5", "$6", "€7"], r"'€7' is not a number in \$"),
        (["1.5", "2.5", "3,5"], "'3,5' is not a number"),
        (["5%", "6%"], "'5%' is not a number"),
        (["1,2,3", "4.5"], "'1,2,3' is not a number"),
        (["1.5"] * LATE + ["1,5"], f"line {LATE + 2}: the weight '1,5'"),
        (["15"] * LATE + ["1,500"], "'1,500' may have a decimal mark or a thousands separator"),
        (["1,5"] * LATE + ["1.5"], "'1.5' is not a number with a decimal comma"),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_numbers_that_are_not_clear(texts, words):
    refusal(save(texts), words)


@pytest.mark.parametrize("late", ["1234.5", "1234,5", "1,234.50", "1.234,50"])
def test_a_decimal_mark_that_comes_late(late):
    assert weights(save(["7"] * 2000 + [late], delimiter=";"))[-2:] == [7, 1234.5]


def test_parts_have_one_decimal_mark():
    write({"in/a.tsv": "1\t2\t1.200\n", "in/b.tsv": "2\t3\t3,5\n"})
    assert refusal("in", "'3,5' is not a number").options == [{"decimal": ","}]
    assert weights("in", decimal=",") == [1200, 3.5]


def test_points_in_ids():
    write({"e.csv": "source;target\n998;999\n999;1.000\n1.001;998\n"})
    refusal("e.csv", "'1.001' may have a decimal mark", on_bad_rows="skip")
    assert ids(build("e.csv", decimal=",")) == {998, 999, 1000, 1001}


def test_a_filters_own_number():
    save(["1.200,00", "30,00"], "x", ";")
    for limit in ("1.000", "999.5", "999,5", 1000):
        assert kept("e.csv", "x", ">", limit, decimal=",") == [0]
    assert main(["build", "e.csv", "h.zarr", "--filters", "x>1.000", "--decimal", ","]) == 0
    assert dg.open("h.zarr").num_edges == 1
    save(["$1,200.00", "$30.00"], "x")
    refusal("e.csv", "decimal=", filters=[("x", ">", "1,000")])
    assert kept("e.csv", "x", ">", "1,000", decimal=".") == kept("e.csv", "x", ">", "$1,000") == [0]


@pytest.mark.parametrize(
    ("texts", "limit"),
    [
        (["31/Jan/2024:10:00:00 +0000", "01/Feb/2024:10:00:00 +0000"], "2024-02-01"),
        (["31. März 2024", "1. Mai 2024"], "2024-04-01"),
        (["9:30", "10:15"], "10:00"),
        (["9%", "50%"], "10%"),
        (["9 km", "50 km"], "10"),
    ],
)
def test_an_order_is_not_that_of_text_where_that_differs(texts, limit):
    refusal(save(texts, "x"), "filters cannot compare", filters=[("x", ">=", limit)])


def test_text_that_has_an_order():
    assert kept(save(["09:30:00", "10:15:00", ""], "x"), "x", ">=", "10:00") == [1]
    assert kept(save(["2023-12", "2024-02"], "x"), "x", ">=", "2024-01") == [1]
    save(["31/Jan/2024:10:00:00 +0000", "01/Feb/2024:10:00:00 +0000"], "x")
    assert kept("e.csv", "x", ">=", "2024-02-01", date_format="%d/%b/%Y:%H:%M:%S %z") == [1]
    levels = pd.Categorical(["low", "high"], ["low", "mid", "high"], ordered=True)
    (frame := pd.DataFrame({"src": [1, 2], "dst": 3, "x": levels})).to_parquet("e.parquet")
    for edges in (frame, "e.parquet"):
        refusal(edges, "ordered categories", filters=[("x", ">=", "mid")])


def test_the_decimal_mark_settles_them():
    assert weights(save(["1,200", "20"]), decimal=".") == [1200, 20]
    assert weights("e.csv", decimal=",") == [1.2, 20]


DAYS = [datetime.datetime(2023, 12, 31, 23, 59), datetime.datetime(2024, 1, 13, 8, 30, 15)]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"),
        *("%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+00:00"),
        "%Y-%m-%d %H:%M:%S UTC",
    ],
)
def test_dates(form):
    save([*(f"{day:{form}}" for day in DAYS), ""], "day")
    for limit in ("2024-01-02", datetime.date(2024, 1, 2), pd.Timestamp("2024-01-02 12:00")):
        assert kept("e.csv", "day", ">=", limit) == [1]
        assert kept("e.csv", "day", "<", limit) == [0]
        assert kept("e.csv", "day", "!=", limit) == [0, 1, 2]


def test_a_zone_counts():
    save(["2024-01-01T23:30:00-02:00", "2024-01-02T00:30:00+02:00"], "at")
    assert kept("e.csv", "at", ">=", "2024-01-02") == [0]


def test_day_and_month_that_cannot_be_told_apart():
    save(["01/02/2024", "02/01/2024"], "day")
    error = refusal("e.csv", "day and month", filters=[("day", ">", "2024-01-15")])
    assert error.options == [{"date_format": "%d/%m/%Y"}, {"date_format": "%m/%d/%Y"}]
    for options, expected in zip(error.options, ([0], [1]), strict=True):
        assert kept("e.csv", "day", ">", "2024-01-15", **options) == expected
    assert build("e.csv").num_edges == 2  # no filter needs the dates


def test_a_late_date_in_another_order_is_refused():
    save(["13/01/2024"] * LATE + ["01/13/2024"], "day")
    refusal("e.csv", f"line {LATE + 2}: .*'01/13/2024'", filters=[("day", ">", "2024-01-01")])


@pytest.mark.parametrize(
    ("values", "test", "expected"),
    [
        ([9, 500, 1500], (">=", "1000"), [2]),
        ([9, 500, None], ("in", ["9", "10"]), [0]),
        ([9.5, 500, None], ("!=", "500"), [0, 2]),
        ([2**62 + 1, 2**62], ("==", 2**62), [1]),
        (["spam", None, "ham"], ("!=", "spam"), [1, 2]),
        (["spam", None, "ham"], ("not in", ["spam"]), [1, 2]),
        (["spam", None, "ham"], ("<", "z"), [0, 2]),
        (["007", "7", "x"], ("==", "7"), [1]),
        ([True, False, None], ("==", "true"), [0]),
        ([20100105, 20100701], (">=", "2010-06-01"), [1]),
        ([day.date() for day in DAYS], ("==", "2024-01-13"), [1]),
        (DAYS, (">", datetime.date(2024, 1, 13)), [1]),
    ],
    ids=str,
)
def test_a_filter_keeps_the_same_rows_from_every_kind_of_table(values, test, expected):
    frame = pd.DataFrame({"src": range(len(values)), "dst": 99, "x": values})
    frame.to_csv("e.csv", index=False)
    frame.to_parquet("e.parquet", row_group_size=1)
    for edges in ("e.csv", "e.parquet", frame):
        assert kept(edges, "x", *test) == expected


@pytest.mark.parametrize("late", ["100000.0", "1e+05", "1.0E5", '"100,000"'])
def test_ids_that_change_their_spelling_stay_one_vertex(late):
    content = "".join(f"{n},{n + 1}\n" for n in range(LATE)) + f"{late},0\n"
    graph = from_text(content)
    assert (graph.num_vertices, graph.neighbors(LATE).tolist()) == (LATE + 1, [0])


@pytest.mark.parametrize("late", ["1.5", "1.23457E+15", "-", "Total", "9" * 300 + "x"])
def test_a_late_id_that_is_no_integer_is_refused(late):
    write({"e.csv": "".join(f"{n},{n + 1}\n" for n in range(LATE)) + f"{late},0\n"})
    refusal("e.csv", f"line {LATE + 1}: the id")


@pytest.mark.parametrize("digits", [300, 5000])
def test_an_id_of_many_digits(digits):
    long = "9" * digits
    for name in (long, long + "x"):
        assert edges_of(f"from,to\n{name},a\na,b\n") == {(name, "a"), ("a", "b")}
        assert ids(from_text(f"{name} {name}\n")) == {name}
    with pytest.raises(dg.InputError):
        from_text(f"1 2 {long}x\n2 3 4\n")
