"""Records as people have them."""

import csv
import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, workbook

from cbm import CbmvalWarning, InputError, limits
from estimation.panels.observation_model import ObservationModel
from estimation.panels.spells import account, count_rises, find_spells
from estimation.records.dates import check_format
from estimation.records.layout import RecordLayout
from estimation.records.reader import read_records
from estimation.records.states import States
from estimation.records.times import read_moment

LAYOUT = {"asset": "id", "time": "date", "rating": "deck"}
DATES = [dt.date(2003, 2, 1), dt.date(2005, 11, 23), dt.date(2008, 3, 4)]


def read(*sources, states="9-8,7,6,5-0", unit=None, **layout):
    layout = layout if layout.get("wide") or layout.get("nbi") else LAYOUT | layout
    return read_records(sources, RecordLayout(**layout), States(states), unit, None, lambda _: None)


def shown(records):
    return [(records.assets[row.asset], records.clock.show(row.time), row.state) for row in records.frame.itertuples()]


def one_asset(times, ratings=(8, 7, 6), **columns):
    return pd.DataFrame({"id": "a", "date": times, "deck": ratings, **columns})


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y",
     "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM", "%Y-%m-%d %H:%M:%S", "%d-%b-%y 10:15", "%d %b %y 9:05:30 PM",
     "%a %b %d 10:15:00 %Y", "%d%b%Y:10:15:00", "%a %b %d 10:30:00 EST %Y", "%d %b %y 2:30 p.m.",
     "%d %b %y 10:30 +0100"],
)  # fmt: skip
def test_dates_in_ordinary_spellings(pattern):
    assert shown(read(one_asset([date.strftime(pattern) for date in DATES]))) == [
        ("a", str(date), at) for at, date in enumerate(DATES)
    ]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2003", "03/04/2005", "05/06/2008"], "01/02/2003 is ambiguous.*--time-format dmy.*mdy"),
        (["13/02/2003", "02/13/2005", "05/06/2008"], "mixes orders"),
        (["01/02/03", "23/11/05", "04/03/08"], "ambiguous.*ymd"),
        ([37653, 38679, 39511], "row 2: .*39511 are not years.*excel"),
        (["2008-09", "2010-11", "2011-12"], "row 0: 2008-09 is ambiguous.*--time-format ym.*fiscal"),
        (["2010-03", "2011-07", "2012-13"], "row 2: mixes"),
        (["03/04", "05/06", "11/09"], "ambiguous.*my.*ym"),
        (["98Q4", "99Q1", "1297"], "row 0: '98Q4' is no date.*--time-format"),
        ([200302, 200511, 200803], "not years.*%Y%m"),
    ],
)
def test_a_time_is_never_guessed(times, message):
    with pytest.raises(InputError, match=message):
        read(one_asset(times))


@pytest.mark.parametrize(
    "years",
    [["2008-09", "2010-11", "2012-13"], ["2008/2009", "2010/2011", "2012/2013"], ["08/09", "10/11", "FY 12/13"],
     ["FY2008", "FY2010-11", "2012–13"]],
    ids=str,
)  # fmt: skip
def test_a_fiscal_year_is_the_year_in_which_it_starts(years):
    time_format = "fiscal" if "08/09" in years else None
    records = read(one_asset(years), time_format=time_format)
    assert records.frame["time"].tolist() == [2008, 2010, 2012]
    assert read_moment("2010-11", records.clock, time_format) == 2010


def test_fiscal_years_head_a_wide_table():
    wide = pd.DataFrame({"id": ["a"], "deck 1999-00": [8], "deck 2010-11": [7]})
    assert read(wide, asset="id", wide=True).frame["time"].tolist() == [1999, 2010]


def test_months_stay_months():
    for times in ["2010-11", "2011-03", "2012-04"], ["11/2010", "2011-03", "4/2012"], ["2010-11", *map(str, DATES[1:])]:
        assert "2010-11-15" in [time for _, time, _ in shown(read(one_asset(times)))]


def test_months_with_a_dot_are_no_numbers():
    records = read(one_asset(["11.2010", "03.2011", "04.2012"]))
    assert shown(records)[0][1] == "2010-11-15"
    assert read_moment("2010/11", records.clock, "dmy") == records.frame["time"][0]


def test_a_mistyped_date_among_months_is_skipped_by_row():
    records = read(one_asset(["12/98", "1297", "6/01"]))
    assert [time for _, time, _ in shown(records)] == ["1998-12-15", "2001-06-15"]
    assert records.ledger.examples == {"unreadable time": "row 1: '1297'"}


def test_times_that_carry_their_unit(tmp_path):
    def formats(book):
        for cell in book.active["B"][1:] + book.active["D"][1:]:
            cell.number_format = '0 "years"'

    rows = [["id", "date", "deck", "new"], ["a", 12, 8, 1], ["a", 15.5, 7, 1]]
    frame = read(workbook(tmp_path / "a.xlsx", rows, formats), renewed=("new",)).frame
    assert frame[["time", "renewed"]].to_numpy().tolist() == [[12, 1], [15.5, 1]]
    assert read(one_asset([4380, "1 year", "730 d"]), unit="hours").frame["time"].tolist() == [0.5, 1, 2]


def test_options_settle_what_the_values_cannot():
    for time_format, first in ("dmy", "2003-02-01"), ("%m/%d/%Y", "2003-01-02"), ("DD/MM/YYYY", "2003-02-01"):
        records = read(one_asset(["01/02/2003", "03/04/2005", "05/06/2008"]), time_format=check_format(time_format))
        assert shown(records)[0][1] == first
    assert shown(read(one_asset([37653, 38679, 39511]), time_format="excel"))[1][1] == "2005-11-23"
    assert read(one_asset([0, 4380, 87600]), unit="hours").frame["time"].tolist() == [0, 0.5, 10]
    assert read(one_asset(["2003,5", "2005,25", "2008"])).frame["time"].tolist() == [2003.5, 2005.25, 2008]


@pytest.mark.parametrize(
    ("states", "ratings", "expected"),
    [("100-85,85-70,70-0", [85, "84.9", "70%"], [0, 1, 1]),
     ("very good|Good,fair,poor", ["VERY  GOOD", " good", "Poor"], [0, 0, 2]),
     ("1,2|3,4 to 5", ["1.0", 3, 4.5], [0, 1, 2])],
)  # fmt: skip
def test_ratings_as_numbers_words_or_an_index(states, ratings, expected):
    assert read(one_asset([1, 2, 3], ratings), states=states).frame["state"].tolist() == expected


@pytest.mark.parametrize("states", ["9-0", "9-6,7,5-0", "9-7,7,6-0", "good,good", "9,,8", "7,9-0"])
def test_bad_states_are_refused(states):
    with pytest.raises(InputError):
        States(states)


def test_every_row_is_accounted_for(tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "Deck survey\n\n ID ;Date;Deck\nb;2004;6\na;2002;7\nA "
        ";2000;8\na;2002;8\nID;Date;Deck\n;2001;7\na;2003;\na;2003;N\n"
        "a;2003;77\na;;7\na;soon;7\n;;\na;2004;4\na;2005;3\na;2006;7;x\n"
    )
    account(spells := find_spells(records := read(path), ObservationModel()))
    assert [row[1:] for row in shown(records) if row[0] == "a"] == [("2000", 0), ("2002", 1), ("2004", 3), ("2005", 3)]
    assert (records.ledger.rows, set(records.ledger.skipped.values()), len(records.ledger.skipped)) == (14, {1}, 11)
    assert (spells.informative.last - spells.informative.first).tolist() == [2]
    assert records.ledger.examples["rating not in --states"] == "row 12: '77'"


def test_wide_long_and_split_files_are_the_same_records(tmp_path):
    wide = pd.DataFrame({"id": ["a", "b"], "built": [1950, 1960], "deck 2001": [8, None], 2003: [7, 6], "2005": [7, 5]})
    long = wide.rename(columns={"deck 2001": 2001, "2005": 2005}).melt(
        ["id", "built"], var_name="date", value_name="deck"
    )
    wide.to_excel(tmp_path / "wide.xlsx", index=False)
    long[:3].to_csv(tmp_path / "1.csv", index=False, encoding="utf-16", sep="\t")
    long[3:][["deck", "date", "id"]].to_excel(tmp_path / "2.xlsx", index=False)
    expected = shown(read(long))
    assert len(expected) == 5
    assert (
        shown(read(tmp_path / "wide.xlsx", asset="id", wide=True))
        == shown(read(wide, asset="id", wide=True))
        == expected
    )
    assert shown(read(tmp_path / "1.csv", tmp_path / "2.xlsx")) == expected


def test_the_federal_layout(tmp_path):
    header = "STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,LOCATION_009,DECK_COND_058,"
    header += "CULVERT_COND_062,DATE_OF_INSPECT_090\n"
    (tmp_path / "1.txt").write_text(
        header + "24,   X1,1,'O'HARA RD, EAST',8,N,305\n24,   X1,2,'UNDER,,,\n10,X1,1,'A',N,6,1197\n"
    )
    (tmp_path / "2.txt").write_text(header + "24,000X1,1,'RAMP \"C',7,N,1015\n")
    records = read(tmp_path / "1.txt", tmp_path / "2.txt", nbi=True)
    assert shown(records) == [("24-X1", "2005-03-15", 0), ("24-X1", "2015-10-15", 1)]
    assert records.ledger.skipped == {"not a bridge's own record": 1, "rating not applicable": 1}
    assert shown(read(tmp_path / "1.txt", nbi=True, rating="culvert")) == [("10-X1", "1997-11-15", 2)]


def test_a_decks_area_is_its_length_times_its_width_or_else_its_roads():
    measures = {"STRUCTURE_LEN_MT_049": [10, 20, None], "DECK_WIDTH_MT_052": [8.5, 0, 9], "APPR_WIDTH_MT_032": 7}
    frame = pd.DataFrame({"bridgeID": list("abc"), "data_year": 2001, "deck": 7} | measures)
    assert list(read(frame, nbi=True).frame["size"]) == pytest.approx([85, 140, np.nan], nan_ok=True)
    assert list(read(frame.assign(DECK_AREA=[1, 2, 3]), nbi=True).frame["size"]) == [1, 2, 3]
    assert list(read(frame.assign(DECK_AREA=1, spans=4), nbi=True, size="spans").frame["size"]) == [4] * 3


def test_improvements_and_renewals_start_spells():
    ratings = [7, 4, 3, 8, 6, 7, 6, 6, 6]
    frame = one_asset(range(2000, 2018, 2), ratings, built=[1950] * 8 + [2030], rebuilt=[0] * 8 + [2013])
    records = read(frame, renewed=("built", "rebuilt"))
    spells = find_spells(records, ObservationModel())
    assert list(zip(spells.first, spells.last, strict=True)) == [(0, 1), (3, 4), (5, 6), (7, 8)]
    assert spells.origin == pytest.approx([1950, 2005, np.nan, 2013], nan_ok=True)
    assert records.ledger.ignored == {"after its record": 1}
    assert count_rises(records) == {"pairs": 8, "falls": 3, "rises": 2, "small": 1}


def test_a_wrong_column_and_too_many_rows(monkeypatch):
    with pytest.raises(InputError, match=r"no column is headed 'dek'.*did you mean 'deck'"):
        read(one_asset([1, 2, 3]), rating="dek")
    with pytest.raises(InputError, match="No record can be used: 3 rating not in --states"):
        read(one_asset([1, 2, 3]), states="good,bad")
    monkeypatch.setattr(limits, "RECORDS", 2)
    with pytest.raises(InputError, match="limit of 2"):
        read(one_asset([1, 2, 3]))


def test_ditto_marks_do_not_swallow_rows():
    with pytest.raises(InputError, match=r"row 3: a quotation mark .* swallows the next 2 line.*'B,2001,2,lined'"):
        read(DATA / "records" / "ditto.csv", time="t", rating="r", states="1,2,3")


@pytest.mark.parametrize(
    "rows",
    ['a,2001,8,"\nb,2001,7\nb,2003,6,12" pipe', 'a,"OLD RD,2001,8\n\nb,12" pipe,2003,6', 'a,",",8',
     'a,"OLD RD,12" pipe,8', 'a,2001,8,"\nb,2001,7,\nb,2003,6,"a, b"', 'a,2001,8,"\n' + "b,2001,7,\n" * 20_000],
    ids=["ragged", "inches", "dittos in one row", "inches in one row", "closed by a real quote", "never closed"],
)  # fmt: skip
def test_stray_quotation_marks_are_refused_by_row(tmp_path, rows):
    (path := tmp_path / "r.csv").write_text(f"id,date,deck,note\n{rows}\n")
    with pytest.raises(InputError, match=r"row 2: .*quotation mark"):
        read(path)


@pytest.mark.parametrize(
    "text",
    ['date, id, deck, note\n2001, a, good, "OLD RD\n2001, b, fair, \n2003, b, poor, 12" pipe',
     'id,date,deck,note,e,f,g,h,i,j\nB1,2006,8,"\nB1,2008,7,"'],
    ids=["spaces and words", "short rows"],
)  # fmt: skip
def test_swallowed_rows_are_noticed_in_any_layout(tmp_path, text):
    (path := tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=r"row 2: .*swallows"):
        read(path)


@pytest.mark.parametrize("note", ["1,200 m\n3,400 m", "Leaks.\nSee spans 1,2,3", "Est. $12,000\nCost $14,500, in 2011"])
def test_a_cell_that_might_hide_rows_is_read_with_a_warning(tmp_path, note):
    (path := tmp_path / "r.csv").write_text(f'id,date,deck,note\na,2001,8,"{note}"\na,2003,7,\n')
    with pytest.warns(CbmvalWarning, match="Row 2 has a quoted cell"):
        assert len(read(path).frame) == 2


PROSE = st.lists(st.sampled_from(["rust", ", leaks", "\n", ' 12" ', "'"]), max_size=8).map("".join)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cbm.CbmvalWarning")
@given(st.lists(PROSE, min_size=3, max_size=3), st.integers(0, 3))
def test_notes_that_are_properly_quoted_lose_no_row(tmp_path_factory, notes, place):
    rows = [["id", "date", "deck"], *(["a", year, 7] for year in (2001, 2003, 2005))]
    with (path := tmp_path_factory.getbasetemp() / "notes.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [*row[:place], note, *row[place:]] for row, note in zip(rows, ["note", *notes], strict=True)
        )
    assert [time for _, time, _ in shown(read(path))] == ["2001", "2003", "2005"]


FEDERAL = "STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,LOCATION_009,DECK_COND_058,DATE_OF_INSPECT_090"


def test_quotation_marks_in_federal_text_quote_nothing(tmp_path):
    rows = ["24,A,1,'RT 1, \"OLD RD',8,305", "24,B,1,'X',7,305", "24,C,1,'12\" PIPE',6,305", '24,D,1,"A, B",5,305']
    (path := tmp_path / "r.txt").write_text("\n".join([FEDERAL, *rows]))
    assert [(name, state) for name, _, state in shown(read(path, nbi=True))] == [
        ("24-A", 0), ("24-B", 1), ("24-C", 2), ("24-D", 3)
    ]  # fmt: skip


def federal(*rows):
    """From (state, structure number, record type, MMYY)."""
    return pd.DataFrame([(*row[:3], "'X'", 7, row[3]) for row in rows], columns=FEDERAL.split(","))


def test_federal_ids_join_however_they_are_spelled():
    with_blanks = federal((24, 12, 1, 305), (None, 12, None, 307), (24, None, 1, 309), (24, 12, 2, 311))
    as_text = federal(("243", "000000000000012", "1", "0313"), ("24.0", "12.0", "1.0", "0315"))
    no_state = federal((24, "0012", 1, 317)).drop(columns="STATE_CODE_001")
    records = read(with_blanks, as_text, no_state, nbi=True)
    assert [(name, time[:4]) for name, time, _ in shown(records)] == [
        ("24-12", year) for year in ("2005", "2007", "2013", "2015", "2017")
    ]
    assert records.ledger.skipped == {"not a bridge's own record": 1, "blank asset": 1}
    extract = federal((24, "00X1", 1, 305), (24, "X1", 1, 307)).drop(columns="STATE_CODE_001")
    assert read(extract, nbi=True).assets == ["00X1"]
    with pytest.raises(InputError, match="several states"):
        read(federal((24, 12, 1, 305), (10, 12, 1, 305)), no_state, nbi=True)


def test_ids_keep_their_spelling_and_a_merger_is_reported():
    records = read(one_asset([1, 2, 3], id=["1 -  32/", "ab1", "AB1"]), one_asset([4], [6], id="ab\u200b1"))
    assert [name for name, _, _ in shown(records)] == ["1 -  32/", "ab1", "ab1", "ab1"]
    assert "'ab1' and 'AB1' are taken for one asset" in records.ledger.warnings[0]


def test_leading_zeros_tell_ids_apart_only_within_a_file():
    records = read(one_asset([1, 2, 3], id=["007", "7", "0012"]), one_asset([4, 5, 6], id=[7, 12, "12.0"]))
    assert [name for name, _, _ in shown(records)] == ["007", "7", "7", "0012", "12", "12.0"]
    assert "'007' and '7' are taken for two assets" in records.ledger.warnings[0]
    records = read(one_asset([1, 2, 3], id="0012"), one_asset([4, 5, 6], id=12.0))
    assert ({name for name, _, _ in shown(records)}, len(records.ledger.warnings)) == ({"0012"}, 1)


@pytest.mark.parametrize("lacking", ["#N/A", "#REF!", "n/a", "NULL", "?"])
def test_rows_that_lack_an_id_are_not_pooled(lacking):
    records = read(one_asset([1, 2, 3], id=[lacking, "N", lacking]))
    assert (shown(records), records.ledger.skipped) == ([("N", "2", 1)], {"not an asset's id": 2})


def test_a_workbook_is_read_as_it_shows(tmp_path):
    def formats(book):
        book.active["A2"].number_format = "000000"

    rows = [["id", "date", "deck", "age"], [123, 2001, 8, "=B2-1950"], ["#N/A", 2001, 7], ["#N/A", 2003, 6]]
    records = read(workbook(tmp_path / "a.xlsx", rows, formats), one_asset([2003], [7], id="000123"))
    assert shown(records) == [("000123", "2001", 0), ("000123", "2003", 1)]
    assert (records.ledger.skipped, records.ledger.warnings) == ({"not an asset's id": 2}, [])
    with pytest.raises(InputError, match="row 2: the formula in D2"):
        read(tmp_path / "a.xlsx", time="age")


def test_ids_that_differ_in_their_format_alone_are_two(tmp_path):
    def formats(book):
        book.active["A2"].number_format, book.active["A3"].number_format = '"BR-"000', '"D"0000'

    rows = [["id", "date", "deck"], [1, 2001, 8], [1, 2001, 7]]
    assert read(workbook(tmp_path / "a.xlsx", rows, formats)).assets == ["BR-001", "D0001"]


def test_ids_that_pool_assets_or_fail_to_join_are_questioned():
    pooled = read(one_asset([2001, 2003, 2005]), one_asset([2001, 2003, 2005], [7, 6, 5]))
    assert "no id stands for several assets" in pooled.ledger.warnings[0]
    early, late = one_asset([2001, 2003, 2005]), one_asset([2007, 2009, 2011], id="a-1")
    assert "is in the later files" in read(early, late).ledger.warnings[0]
    assert read(early, early, early.assign(id="b")).ledger.warnings == []


def test_many_dates_that_stand_for_an_unknown_one():
    def with_placeholder(date):
        times = [*[date] * 5, *(f"20{year:02}-06-01" for year in range(1, 21))] * 2
        return read(pd.DataFrame({"id": range(50), "date": times, "deck": 7})).ledger

    assert "10 record(s) have a date far from all others" in with_placeholder("1900-01-01").warnings[0]
    assert with_placeholder("9999-12-31").skipped == {"date in the future": 10}


@pytest.mark.parametrize(
    ("files", "states"),
    [
        ([["069"], ["69"], ["06"], [6]], ["06"]),
        ([[69]], ["06"]),
        ([[49, 243], ["049"]], ["04", "24"]),
        ([["049"], [49]], ["04"]),
        ([["04"], [49]], ["04", "49"]),
        ([[6, 69, 20]], ["06", "69", "20"]),
        ([[14], [88], [91]], ["01", "08", "09"]),
    ],
    ids=str,
)
def test_a_federal_code_that_has_lost_its_zero_keeps_its_state(files, states):
    frames = [
        pd.DataFrame({"STATE_CODE_001": codes, "STRUCTURE_NUMBER_008": "7", "data_year": 2000 + at, "deck": 7})
        for at, codes in enumerate(files)
    ]
    assert sorted(read(*frames, nbi=True).assets) == sorted(f"{state}-7" for state in states)
