"""From a file of failure records to each unit's age, outcome and entry."""

from contextlib import suppress
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.fitting.options import Options
from experiments.fitting.records import read_records
from sim import InputError


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "records.csv"

    def from_text(text, **options):
        path.write_bytes(text.encode())
        return read_records(path, Options.read(options))

    return from_text


def rows(records):
    return records.table[["time", "censored", "entry"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time (h),censored,entry (h)\n36,no,\n48,yes,12\n", {}),
        ("Time;Failed;Entry\n36;1;0\n48;0;12\n", {"time_unit": "hour"}),
        ("Time [d];Status;Entry (h)\n1,5;F;\n2;Suspended;12\nTotal;;\n", {"time_unit": "hour"}),
        ("time,suspended,entry\n36 h,,0\n2 days,x,720 min\n", {}),
        ("Hours,event,entry (h)\n36,TRUE,\n48,FALSE,12\n", {"columns": {"Hours": "time"}}),
        ("part,time (h),failed,entry (h)\n07,36,y,\n7,1,y,\n07,48,n,12\n", {"part": "07"}),
        (
            "installed,removed,observed from\n2024-02-28,2024-02-29 12:00,2024-01-01\n"
            "2024-02-28,,2024-02-28T13:00+01:00\n",
            {"until": "2024-03-01", "time_unit": "hour"},
        ),
    ],
)
def test_times_and_dates_give_the_same_records(read, text, options):
    records = read(text, **options)
    assert (rows(records), records.time_unit) == ([[36, False, 0], [48, True, 12]], "hour")


@pytest.mark.parametrize(
    ("installed", "removed", "order"),
    [
        ("2024/02/01", "20240315", None),
        ("01/02/2024", "15/03/2024", None),
        ("2/1/2024 12:00 AM", "3/15/2024", None),
        ("01.02.2024", "15.03.2024 00:00", None),
        ("1-Feb-24", "March 15, 2024", None),
        ("01/02/24", "15/03/24", "dmy"),
    ],
)
def test_a_date_is_read_in_the_order_that_the_list_shows(read, installed, removed, order):
    records = read(f"installed;removed\n{installed};{removed}\n", dates=order)
    assert (rows(records), records.time_unit) == ([[29 + 14, False, 0]], "day")


def test_a_workbook_has_real_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Installed", "Removed", "Status"])
    book.active.append([date(2023, 1, 1), datetime(2024, 1, 1, 6), "preventive"])
    book.save(tmp_path / "log.xlsx")
    assert rows(read_records(tmp_path / "log.xlsx", Options())) == [[365.25, True, 0]]


def test_a_count_repeats_its_row(read):
    assert read("time,count\n5,2\n6,0\n7,\n").table["time"].tolist() == [5, 5, 7]


def test_covariates_are_quantities_flags_or_categories(read):
    text = "time,Load (kN),Wet,Vendor\n1,-2,no,A\n2,3,yes,b\n3,5,no,a\n"
    records = read(text, covariates=["load", "wet", "vendor"])
    expected = {"load": [-2, 3, 5], "wet": [0, 1, 0], "vendor = b": [0, 1, 0]}
    assert records.covariates.to_dict("list") == expected
    assert records.typical == {"load": 2, "wet": 0, "vendor = b": 0}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("installed,removed\n01/02/2024,03/04/2024\n", {}, 'Set dates = "dmy" or "mdy"'),
        ("installed,removed\n13/02/2024,03/24/2024\n", {}, "both orders"),
        ("installed,removed\n45000,45100\n", {}, '"45000" is not a date'),
        ("installed,removed\n2024-01-01,2024-02-30\n", {}, "is not a date"),
        ("installed,removed\n2024-01-01,9999-12-31\n", {}, "in the year 9999"),
        ("installed,removed\n2024-01-01,\n", {}, "set until"),
        ("installed,removed\n2024-01-01,2023-01-01\n", {}, "before it was installed"),
        ("installed,removed\n2024-01-01,2024-06-01\n", {"until": "2024-03-01"}, "is after until"),
        ("installed,removed,failed\n2024-01-01,,yes\n", {"until": "2024-03-01"}, "no date of"),
        ("installed,removed,entry\n2024-01-01,2024-06-01,5\n", {}, '"observed_from" in its place'),
        ("time\n5\n", {"until": "2024-03-01"}, "until has no effect"),
        ("time,status\n5,1\n", {}, '"1" could mean either'),
        ("time,Result\n5,failed\n6,running\n", {}, "seems to tell which units failed"),
        ("time,failed,censored\n5,1,0\n", {}, "Leave one out"),
        ("time,failed\n5,1\n6,0\n7,\n", {}, 'row 4, column "failed": is empty'),
        ("time,entry\n5,6\n", {}, "before its entry"),
        ("time\n0\n", {}, "fails as its record begins"),
        ("time\n5 h\n6\n", {}, "has no unit, and other times do"),
        ("part,time\na,5\nb,6\n", {}, "has records of 2 parts"),
        ("part,time\npump,5\n", {"part": "pmup"}, 'Did you mean "pump"?'),
        ("ttf,status\n5,F\n", {}, 'needs a "time" column'),
        ("time,count\n5,1e9\n", {}, "records is above the limit"),
        ("time,load\n5,1\n", {"covariates": ["laod"]}, 'Did you mean "load"?'),
        ("time,load\n5,2\n6,3\n7,high\n", {"covariates": ["load"]}, '"high" is not a number'),
        ("time,load\n5,2 kN\n6,3 N\n", {"covariates": ["load"]}, "Use one unit"),
        ("time\n5\n", {"covariates": ["Time"]}, "has another meaning"),
        ("time\n5\n", {"confidence": 95}, "such as 0.95"),
    ],
)
def test_records_with_no_sure_meaning_are_refused(read, text, options, cause):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    assert cause in str(caught.value)


def test_all_bad_rows_are_told_at_once(read):
    with pytest.raises(InputError) as caught:
        read("time,failed\n-1,yes\n2,maybe\n3,no\nsoon,no\n")
    assert [problem.source.split(", ")[1] for problem in caught.value.problems] == [
        "row 2",
        "row 3",
        "row 5",
    ]


CELLS = st.sampled_from(
    [*"01-xF", "", "2", "2 d", "1,5", "1e99", "no", "2024-01-31", "3/4/2025", "0001-01-01T00+05"]
) | st.text("0123/.-: Tam", max_size=10)
EXTRAS = ["entry", "failed", "status", "count", "part", "observed from", "load"]


@settings(max_examples=100)
@given(st.booleans(), st.lists(st.sampled_from(EXTRAS), max_size=2, unique=True), st.data())
def test_any_cells_give_sound_records_or_a_clear_error(read, by_time, extras, data):
    header = [*(["time"] if by_time else ["installed", "removed"]), *extras]
    body = data.draw(st.lists(st.tuples(*[CELLS] * len(header)), max_size=2))
    with suppress(InputError):
        text = "\n".join(map(";".join, [header, *body]))
        table = read(text, covariates=["load"] * ("load" in extras)).table
        assert np.isfinite(table["time"].to_numpy(float)).all()
        assert ((table["entry"] >= 0) & (table["entry"] <= table["time"])).all()


@pytest.mark.parametrize("empty", ["", "-", "\N{EN DASH}", "\N{EM DASH}"])
def test_beside_the_times_a_unit_with_no_date_of_removal_still_runs(read, empty):
    records = read(f"installed,removed,time\n2024-03-09,{empty},70\n2024-04-22,2024-06-21,60\n")
    assert rows(records) == [[70, True, 0], [60, False, 0]]
