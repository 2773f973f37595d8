"""A matrix as people save it, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, bridge, case, workbook

from cbm import InputError, load_scenario

NAMES = ["good", "satisfactory", "fair", "poor"]
ROWS = [[0.88, 0.1, 0.02, 0], [0, 0.93, 0.06, 0.01], [0, 0, 0.92, 0.08]]
DIAGONAL = [[0.88, 0.12, 0, 0], [0, 0.93, 0.07, 0], [0, 0, 0.92, 0.08]]
SQUARE = [*ROWS, [0, 0, 0, 1]]
FILES = {
    "bare": ".88,.1,.02,0\n0,.93,.06,.01\n0,0,.92,.08\n",
    "spaces": "8.8e-01 1.0e-01 2.0e-02 0.0e+00\n0 0.93  0.06 0.01\n0 0 0.92 0.08\n0 0 0 1\n",
    "title and note": "Decks, 2024\n\n,A,B,C,D\nA,.88,.1,.02,\nB,,.93,.06,.01\nC,,,.92,.08\nD,,,,\nSurvey, 2019\n",
    "title alone": "Deck matrix, yearly\n0.88,0.1,0.02\n,0.93,0.06,0.01\n,,0.92,0.08\n",
    "percent signs": "from\tgood\tb\tc\tpoor\ngood\t88%\t10 %\t2%\t-\nb\t-\t93%\t6%\t1%\nc\t-\t-\t92%\t8%\n",
    "percent": "88,10,2,0\n0,93,6,1\n0,0,92,8\n0,0,0,100\n",
    "decimal commas": "von;1;2;3;4\n1;0,88;0,1;0,02;\n2;;0,93;0,06;0,01\n3;;;0,92;0,08\n4;;;;1\n",
    "ratings": ",9-8,7,6,5-0\n9-8,88,10,2,0\n7,0,93,6,1\n6,0,0,92,8\n5-0,0,0,0,100\n",
    "falling ratings": "rating,8,7,6,5\n8,88,10,2,\n7,,93,6,1\n6,,,92,8\n",
    "numbered rows": "1,.88,.1,.02,0\n2,0,.93,.06,.01\n3,0,0,.92,.08\n",
    "from pandas": ",0,1,2,3\n0,0.88,0.1,0.02,0.0\n1,0.0,0.93,0.06,0.01\n2,0.0,0.0,0.92,0.08\n3,0.0,0.0,0.0,1.0\n",
    "from R": '"A" "B" "C" "D"\n"A" 0.88 0.1 0.02 0\n"B" 0 0.93 0.06 0.01\n"C" 0 0 0.92 0.08\n',
    "header alone": "good,satisfactory,fair,poor\n.88,.1,.02,\n,.93,.06,.01\n,,.92,.08\n",
    "sums": "from,A,B,C,D,Total\nA,.88,.1,.02,0,1\nB,0,.93,.06,.01,1\nC,0,0,.92,.08,1\nTotal,.88,1.03,1,.09,3\n",
    "remarks": "from,A,B,C,D,Remarks\nA,.88,.1,.02,0,checked\nB,0,.93,.06,.01,\nC,0,0,.92,.08,few records\n",
    "labels last": "poor,fair,satisfactory,good,from\n,.02,.1,.88,good\n.01,.06,.93,,satisfactory\n.08,.92,,,fair\n",
    "dashes": "step of 1 year\tA\tB\tC\tD\n\t-\t-\nA\t.88\t.1\t.02\nB\t\t.93\t.06\t.01\nC\t\t\t.92\t.08\n",
    "sorted by name": ",fair,good,poor,satisfactory\nfair,.92,,.08,\ngood,.02,.88,,.1\nsatisfactory,.06,,.01,.93\n",
}


def read(matrix, name="decks"):
    return np.array(case(name, {"surrogate.matrix": matrix}).surrogate.matrix)


def saved(folder, text):
    (folder / "matrix.csv").write_text(text, "utf-8")
    return folder / "matrix.csv"


@pytest.mark.parametrize("text", FILES.values(), ids=list(FILES))
def test_a_file_is_read_as_people_save_it(text, tmp_path):
    assert read(saved(tmp_path, text)) == pytest.approx(np.array(ROWS))


@pytest.mark.parametrize(
    "text",
    [
        "0.88,0.93,0.92",
        "88\n93\n92\n100",
        "0,88\n0,93\n0,92",
        "state;stay\ngood;0,88\nb;0,93\nc;0,92",
        "1,88\n2,93\n3,92",
    ],
)
def test_a_file_may_hold_the_diagonal_alone(text, tmp_path):
    assert read(saved(tmp_path, text)) == pytest.approx(np.array(DIAGONAL))


def test_a_first_column_may_be_all_blank(tmp_path):
    path = saved(tmp_path, ",.875,.0625,.0625\n,.75,.125,.125\n,,.5,.5\n")
    assert read(path, "machine").tolist() == list(map(list, case("machine").surrogate.matrix))


def test_a_workbook_may_have_a_title_and_a_margin(tmp_path):
    rows = [[None, "from", name, *(entry or None for entry in row)] for name, row in zip(NAMES, SQUARE, strict=True)]
    path = workbook(tmp_path / "m.xlsx", [["Decks"], [], [None, None, None, "to"], [None, None, None, *NAMES], *rows])
    assert read(path) == pytest.approx(np.array(ROWS))


def test_python_may_give_it_in_any_container():
    labelled = pd.DataFrame(SQUARE, NAMES, NAMES)
    for matrix in (
        np.array(SQUARE),
        labelled,
        labelled.iloc[::-1, ::-1],
        pd.DataFrame(ROWS),
        DATA / "cases/decks-matrix.csv",
    ):
        assert read(matrix) == pytest.approx(np.array(ROWS))
    stays = pd.Series([0.88, 0.93, 0.92], NAMES[:-1])
    for diagonal in "[0.88, 0.93, 0.92]", np.array([88, 93, 92]), stays, stays[::-1], stays.reset_index(drop=True):
        assert read(diagonal) == pytest.approx(np.array(DIAGONAL))


@given(st.lists(st.integers(1, 30), min_size=9, max_size=9), st.sampled_from(",;\t"), st.booleans(), st.booleans())
def test_any_matrix_survives_rounding_to_two_decimals(tmp_path_factory, weights, mark, labelled, in_percent):
    matrix = np.zeros((3, 4))
    matrix[np.triu_indices(3, m=4)] = weights
    matrix /= matrix.sum(axis=1, keepdims=True)
    frame = pd.DataFrame((100 * matrix).round().astype(int) if in_percent else matrix.round(2), NAMES[:-1], NAMES)
    text = frame.to_csv(sep=mark, decimal="," if mark == ";" else ".", header=labelled, index=labelled)
    assert read(saved(tmp_path_factory.mktemp("matrix"), text)) == pytest.approx(matrix, abs=0.00501)


def test_rounded_rows_are_scaled_with_a_warning():
    scenario = case("decks", {"surrogate.matrix": [[0.87, 0.1, 0.02, 0], *ROWS[1:]]})
    assert scenario.warnings == ["Rows of the matrix sum to 0.99 for good. Each is scaled to a sum of 1."]
    assert load_scenario(scenario.to_dict()) == scenario


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.transpose(SQUARE), r"transposed: row 2 \(satisfactory\), column 1 \(good\)"),
        (np.transpose(ROWS), "4 rows and 3 columns. If it is transposed"),
        (np.flip(SQUARE), "from new to failed"),
        (np.eye(6), "6 rows, but needs a row for each of the 3"),
        ([row[:-1] for row in ROWS], r"row 1 \(good\) has 3 columns"),
        ([0.9, 0.9], "2 figure"),
        ([0.9, 93, 0.9], r"row 2 \(satisfactory\), column 2 .* not in percent"),
        ([[0.92, 0.1, -0.02, 0], *ROWS[1:]], r"row 1 \(good\), column 3 \(fair\) = .?-0.02.?: .* negative"),
        ([*ROWS[:2], [0, 0.02, 0.9, 0.08]], r"row 3 \(fair\), column 2 \(satisfactory\) = 0.02 is an improvement"),
        ([*ROWS, [1, 0, 0, 0]], r"row 4 \(poor\), column 1 \(good\) = 1 is an improvement"),
        ([ROWS[0], [0, 0.83, 0.06, 0.01], ROWS[2]], r"row 2 \(satisfactory\) sums to 0.9,"),
        ([[88, 5, 2, 0], [0, 93, 6, 1], [0, 0, 92, 8], [0, 0, 0, 100]], r"row 1 \(good\) sums to 95,"),
        ([[88, 10, 2, 0], [0, 279, 18, 3], [0, 0, 184, 16]], "sums to 300, .* Divide counts"),
        ([*ROWS[:2], [0, 0, 1, 0]], r"row 3 \(fair\) has no move out"),
        ([ROWS[0], [0, 0.93, "n/a", 0.01], ROWS[2]], r"row 2 \(satisfactory\), column 3 \(fair\) = 'n/a'"),
    ],
)
def test_a_wrong_matrix_is_refused_by_its_cell_or_row(matrix, message, tmp_path):
    path = saved(tmp_path, pd.DataFrame(matrix).to_csv(header=False, index=False))
    for source in matrix, path:
        with pytest.raises(InputError, match=f"surrogate.matrix: .*{message}"):
            read(source)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no matrix"),
        ("good,n/a,10,2,\nsatisfactory,,93,6,1\nfair,,,92,8\n", r"column 1 \(good\) = 'n/a'"),
        ("state,median years\ngood,8.5\nsatisfactory,16\nfair,11\n", "holds no matrix"),
        (",good,x,fair,satisfactory\n,.9,.1,,\n,,.9,.1,\n,,,.9,.1\n", "labelled good, x, fair, satisfactory, but"),
        (",good,fair,x,y\ngood,.9,.1,,\nfair,,.9,.1,\nx,,,.9,.1\n", "labelled good, fair, x, but the scenario has"),
        (",B,A,C,D\nA,.1,.9,,\nB,.9,,.1,\nC,,,.9,.1\n", "'A' labels row 1 but column 2"),
    ],
)
def test_labels_that_contradict_the_order_are_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=f"matrix.csv: .*{message}"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inspection.interval": "18 months"}, "inspection.interval is 1.5 years, which is no whole number"),
        ({"surrogate.step": 4}, "no whole number of the matrix's steps of 4 years"),
        ({"surrogate.inspections": "poisson"}, "always 'periodic'"),
        ({"surrogate.matrix": str(DATA / "cases/decks-matrix.csv")}, "A file goes with --matrix"),
    ],
)
def test_a_scenario_must_suit_its_matrix(changes, message):
    with pytest.raises(InputError, match=message):
        case("decks", {"surrogate.matrix": ROWS} | changes)


@pytest.mark.parametrize("changes", [{"surrogate.fit": "matrix"}, {"surrogate.matrix": ROWS}])
def test_a_matrix_has_one_level(changes):
    with pytest.raises(InputError, match=r"one level, but environment.levels has 3"):
        bridge(changes)


@pytest.mark.parametrize("title", ["For a step of 2 years", "Decks: 2-year transition matrix", "Step: 24 months"])
def test_a_step_that_the_file_states_must_be_the_scenarios(title, tmp_path):
    path = saved(tmp_path, f"{title}\n{FILES['header alone']}")
    with pytest.raises(InputError, match=r"its step is 2 years, but surrogate.step is 1 year"):
        read(path)
    assert case("decks", {"surrogate.matrix": path, "surrogate.step": "24 months"}).step == 2


@pytest.mark.parametrize("text", ["8,16,11", "state,probability of leaving\ngood,.12\nb,.07\nc,.08"])
def test_a_diagonal_that_looks_like_something_else_is_doubted(text, tmp_path):
    (warning,) = case("decks", {"surrogate.matrix": saved(tmp_path, text)}).warnings
    assert "the probability of staying" in warning


@pytest.mark.parametrize("changes", [{"surrogate.fit": "coxian"}, {"surrogate.matrix": "counted"}])
def test_only_a_given_matrix_lets_the_laws_go(changes):
    with pytest.raises(InputError, match=r"condition.one.law is missing"):
        case("tijms", changes)
