import datetime
import zipfile

import pandas as pd
import pytest
from support import bridge, workbook

from cbm import CbmvalWarning, InputError, Policy
from validation import sweep
from validation.cases.suite import build_cases

CLEAN = """name,major.cost,condition.S1.shape,inspection.interval,policy
Pont é,200500,2.5,18 months,"4,6,6"
Weir,1500.5,,1.5,
"""
EXPECTED = [
    ("Pont é", bridge({"major.cost": 200500, "condition.S1.shape": 2.5, "inspection.interval": 1.5}), Policy("4,6,6")),
    ("Weir", bridge({"major.cost": 1500.5, "inspection.interval": 1.5}), None),
]
ROWS = [
    ["name", "major.cost", "condition.S1.shape", "inspection.interval", "policy"],
    ["Pont é", 200500, 2.5, "18 months", "4,6,6"],
    ["Weir", 1500.5, None, 1.5, None],
]


def read(path):
    return [(case.name, case.scenario, case.policy) for case in build_cases(bridge(), None, None, path)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("Remarks," + CLEAN.replace("\n", '\n"lanes 1,5",', 2)).encode(),
        CLEAN.replace("200500", '"£200,500"').replace("\n", "\r\n").encode("cp1252"),
        ("Our bridges, 2026\n\n" + CLEAN.replace("\n", ",,\n,,,\n\n")).encode(),
        CLEAN.replace("name,major.cost", " Name , MAJOR.Cost ").replace("Weir,", " Weir , ").encode(),
        "sep=;\nname;major.cost;condition.S1.shape;inspection.interval;policy\n"
        "Pont é;200.500;2,5;18 months;4,6,6\nWeir;1.500,5;;1,500;\n".encode(),
        "name\tmajor.cost\tcondition.S1.shape\tinspection.interval\tpolicy\n"
        "Pont é\t200 500\t2.5\t18 months\t4,6,6\nWeir\t1,500.5\t\t1.500\t\n".encode("utf-16"),
    ],
    ids=["clean", "bom", "utf-16", "notes", "windows", "title", "spaces", "continental", "tabs"],
)
def test_a_csv_as_people_save_it(tmp_path, content):
    (path := tmp_path / "cases.csv").write_bytes(content)
    assert read(path) == EXPECTED


def test_a_workbook_as_people_save_it(tmp_path):
    assert read(workbook(tmp_path / "a.xlsx", ROWS)) == EXPECTED
    shifted = [["Our bridges"], [], *([None, *row] for row in ROWS), [], [" "]]
    assert (
        read(workbook(tmp_path / "b.xlsx", shifted, lambda book: book.create_sheet("Notes", 0).append(["Hello"])))
        == EXPECTED
    )


def test_a_unit_in_a_cells_format_counts(tmp_path):
    def formats(book):
        book.active["A2"].number_format, book.active["C2"].number_format = '0 "h"', '"£"#,##0'

    rows = [["inspection.interval", "minor.duration", "minor.cost"], [720, datetime.timedelta(hours=30), 5]]
    expected = bridge({"inspection.interval": "720 h", "minor.duration": "108000 s", "minor.cost": 5})
    assert read(workbook(tmp_path / "a.xlsx", rows, formats))[0][1] == expected


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    path = workbook(tmp_path / "a.xlsx", ROWS, lambda book: book.active.merge_cells("C2:C3"))
    assert read(path)[1][1].conditions[1].shape == (2.5,) * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,major.cost\n\na,1\nb,x\nc,2\nd,inf\n", r"(?s)2 problems.*row 4: major.cost = 'x'.*row 6"),
        ("name,major.cots\na,1\n", r"column 2: unknown key 'major.cots'; did you mean 'cost'"),
        ("major.cost,Major.Cost\n1,2\n", "two columns"),
        ("name,policy\na,7,7,8\n", "row 2: a value has no header"),
        ("name,major.cost,minor.cost\na,1\n", "row 2: has 2 cell"),
        ('name,policy\na,"7,7,13"\n', "row 2: policy.*out of range"),
        ("name;condition.S1.mean\na;1.500\n", "row 2.*ambiguous"),
        ("name;condition.S1.mean\na;1,500\n", "row 2.*ambiguous"),
        ("major.cost;condition.S1.shape\n£200,000;2,5\n", "row 2.*ambiguous"),
        ('major.cost,name\n1,"a\n2,b\n', "not closed"),
        ("name,major.cost\na,1\nTotal,1\n", "row 3.*summary"),
        ("name,major.cost\n", "no cases"),
        ("", "no cases"),
        ("major.cost\n" + "1\n" * 10_001, "limit of 10,000"),
    ],
    ids=range(14),
)
def test_a_bad_csv_is_refused_by_row(tmp_path, text, message):
    (path := tmp_path / "cases.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*ROWS, ["c", "=B2*2"]], "row 4: the formula in B4"),
        ([ROWS[0], *[[None, "=1+1"]]], "row 2: the formula in B2"),
        ([*ROWS, ["c", 1, 2, 3, datetime.date(2008, 7, 7)]], "row 4: policy"),
        ([*ROWS, ["c", "#REF!"]], "row 4: major.cost"),
    ],
)
def test_a_bad_workbook_is_refused_by_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(workbook(tmp_path / "cases.xlsx", rows))


def test_a_damaged_or_doubtful_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "cases.xlsx", ROWS, lambda book: book.copy_worksheet(book.active))
    with pytest.raises(InputError, match="all hold such tables"):
        read(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable"):
        read(path)


def test_a_merged_cell_keeps_its_unit_and_fills_its_columns(tmp_path):
    def merge(book):
        book.active["B2"].number_format = '0 "months"'
        for area in "B2:B3", "C2:D2":
            book.active.merge_cells(area)

    rows = [["name", "inspection.interval", "minor.cost", "major.cost"], ["a", 18, 7], ["b"]]
    first, second = (scenario for _, scenario, _ in read(workbook(tmp_path / "a.xlsx", rows, merge)))
    assert first == bridge({"inspection.interval": 1.5, "minor.cost": 7, "major.cost": 7})
    assert second == bridge({"inspection.interval": 1.5})


def test_a_merged_title_and_header_are_not_data(tmp_path):
    def merge(book):
        for area in "A1:C1", "A2:B2", "A3:B3":
            book.active.merge_cells(area)

    rows = [["=TODAY()"], ["name", None, "minor.cost"], ["a", None, 7]]
    assert read(workbook(tmp_path / "a.xlsx", rows, merge)) == [("a", bridge({"minor.cost": 7}), None)]


def test_a_formula_that_returns_nothing_is_an_empty_cell(tmp_path):
    source = workbook(tmp_path / "a.xlsx", [["name", "minor.cost"], ["a", '=IF(1,"",2)']])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():  # as a spreadsheet program saves it
            new.writestr(name, old.read(name).replace(b'<c r="B2">', b'<c r="B2" t="str">'))
    assert read(tmp_path / "b.xlsx") == [("a", bridge(), None)]


def test_only_a_key_needs_its_formula_saved_and_an_id_keeps_its_padding(tmp_path):
    def formats(book):
        book.active["A2"].number_format, book.active["B2"].number_format = '"BR-"00\\-000', "0000"

    rows = [["Asset ID", "minor.cost", "notes"], [123, 7, "=A2"], [None, None, "=A3"]]
    assert read(workbook(tmp_path / "a.xlsx", rows, formats)) == [("BR-00-123", bridge({"minor.cost": 7}), None)]


def test_what_is_hidden_is_announced_or_passed_over(tmp_path):
    def hide(book):
        book.copy_worksheet(book.active).sheet_state = "hidden"
        book.active.row_dimensions[3].hidden = book.active.column_dimensions["B"].hidden = True

    with pytest.warns(CbmvalWarning, match=r"hidden (row\(s\) 3|column\(s\) 'major.cost') ") as caught:
        assert read(workbook(tmp_path / "a.xlsx", ROWS, hide)) == EXPECTED
    assert len(caught) == 2


def test_a_dataframe_is_a_table():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    assert read(frame) == read(frame.set_index("name")) == EXPECTED
    assert read(frame.assign(**{"inspection.interval": pd.Timedelta(days=547.5)})) == EXPECTED
    with pytest.raises(InputError, match="expected a DataFrame"):
        read([ROWS])


def test_an_asset_register_goes_through_with_its_units(tmp_path):
    (path := tmp_path / "register.csv").write_text(
        "Asset ID,Year built,Condition,Inspection date,gap,inspection.interval (months),major.cost (£),"
        "condition.S0.rate [per day],condition.S1.mean (h)\n"
        '007,1956,fair,1/2/2020,x,18,"150,000",0.001,"[8760, 4380, 1 day]"\n008,,,,,3 years,,,\n',
        "utf-8",
    )
    with pytest.warns(CbmvalWarning, match="'Asset ID', 'Year built', 'Condition'") as caught:
        result = sweep(bridge(), cases=path, cycles=2, variance_reduction=False)
    assert sum("Asset ID" in str(item.message) for item in caught) == 1
    first, second = (case.result.scenario for case in result.cases)
    assert (first.inspection.interval, first.major.cost, second.inspection.interval) == (1.5, 150_000, 3)
    assert (first.conditions[0].rate[0], *first.conditions[1].mean) == pytest.approx((0.365, 1, 0.5, 1 / 365))
    row = result.to_frame().iloc[0]
    assert (row["name"], row["Asset ID"], row["Year built"], row["gap (input)"]) == ("007", "007", "1956", "x")
    assert result.to_dict()["cases"][0]["carried"]["Condition"] == "fair"


@pytest.mark.parametrize(
    "header",
    ["Major cost", "majr.cost", "InspectionInterval", "inspection_interval_months", "S1 mean", "condition.S9.mean",
     "Interval", "polcy", "refit.cost", "major.cost (USD)", "major.cost (£k)", "inspection.interval (m)",
     "major.downtime_cost_per_day (£/h)", "condition.S1.shape (years)"],
)  # fmt: skip
def test_a_near_miss_of_a_key_is_still_refused(header):
    with pytest.raises(InputError, match="column 2"):
        read(pd.DataFrame({"name": ["a"], header: [1], "minor.cost": [1]}))
