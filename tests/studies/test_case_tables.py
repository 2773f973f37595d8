import datetime

import openpyxl
import pytest
from support import bridge

from cbm import InputError, Policy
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
    ["Weir", 1500.5, None, 1.5],
]


def read(path):
    return [(case.name, case.scenario, case.policy) for case in build_cases(bridge(), None, None, path)]


def workbook(path, rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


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
    with pytest.raises(InputError, match="all hold cases"):
        read(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable"):
        read(path)
