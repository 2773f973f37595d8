"""The owner's own columns in the fleet that `calibrate` writes, and the federal classes of bridges."""

import pandas as pd
import pytest
from histories import DECK, inspected

from cbm import CbmvalWarning, InputError
from estimation.records.layout import RecordLayout
from estimation.records.reader import read_records
from estimation.records.states import States
from validation import calibrate
from validation.fleets.assets import read_assets

OPTIONS = {"asset": "asset", "time": "time", "rating": "deck", "states": "9-7,6-5,4-0", "law": "exponential"}
LOG = pd.DataFrame(
    [
        ("a", 2000, 9, "Ayer", "007", 1),
        ("a", 2004, 8, "Ayer", "007", 1),
        ("a", 2008, 5, None, "007", 2),
        ("b", 2000, 6, "Lee", "=1+1", 3),
        ("b", 2004, 5, "Lenox", "=1+1", 3),
        ("b", 2008, 3, "#N/A", "=1+1", 4),
        ("c", 2004, 7, None, None, 5),
        ("c", 2008, 7, None, None, 5),
    ],
    columns=["asset", "time", "deck", "town", "route", "level"],
)


def test_the_last_rating_is_always_kept_and_so_is_the_latest_of_each_column_that_is_asked_for():
    fleet = calibrate(LOG, **OPTIONS, keep=["town", "Route"]).fleet.astype(object).fillna("")
    expected = [[5, "Ayer", "007"], [3, "Lenox", "=1+1"], [7, "", ""]]
    assert fleet[["rating", "town", "Route"]].to_numpy().tolist() == expected
    assert calibrate(LOG, **OPTIONS, as_of=2004).fleet["rating"].tolist() == [8, 5, 7]


def test_a_column_that_would_pass_for_ours_is_renamed_so_that_the_fleet_can_be_read():
    with pytest.warns(CbmvalWarning, match="'level' as 'recorded level'"):
        result = calibrate(
            LOG.assign(**{"major.cost": 1, "rating": "x"}), **OPTIONS, keep=["level", "major.cost", "rating"]
        )
    _, rows, _ = read_assets(result.scenario, None, result.fleet, {})
    assert rows[0].carried == {
        "as_of": "2008",
        "rating": 5,
        "recorded level": 2,
        "recorded major cost": 1,
        "recorded rating": "x",
    }


def test_one_file_may_lack_a_column_but_not_all():
    early, late = LOG.query("time < 2008").drop(columns="level"), LOG.query("time == 2008")
    assert calibrate([early, late], **OPTIONS, keep="level").fleet["recorded level"].tolist() == [2, 4, 5]
    with pytest.raises(InputError, match=r"no column is headed 'twon' \(--keep\); did you mean 'town'"):
        calibrate(LOG, **OPTIONS, keep="twon")


@pytest.mark.slow
def test_the_command_repeats_itself_and_keeps_text_as_text(cli, tmp_path):
    LOG.to_csv("log.csv", index=False)
    flags = [word for key, value in (OPTIONS | {"states": "federal"}).items() for word in (f"--{key}", value)]
    outcome = cli("calibrate", "log.csv", *flags, "--keep", "town", "--keep", "route", "--out", "out", "--json")
    assert "--states federal" in outcome.json["repeat"]
    assert "--keep town --keep route" in outcome.json["repeat"]
    lines = (tmp_path / "out/fleet.csv").read_text("utf-8").split()
    assert [line.split(",")[1::5] for line in lines[1:3]] == [["fair", "Ayer"], ["poor", "Lenox"]]
    assert [line.rpartition(",")[2] for line in lines[1:3]] == ["007", "'=1+1"]


def test_the_federal_classes():
    states = States("Federal")
    assert [states.all_names[states.of(rating)] for rating in (9, 7, 6, 5, 4, 0)] == ["good"] * 2 + ["fair"] * 2 + [
        "poor"
    ] * 2


def test_the_lowest_rating_of_a_bridge_or_a_culverts_own():
    columns = [
        "DECK_COND_058",
        "SUPERSTRUCTURE_COND_059",
        "SUBSTRUCTURE_COND_060",
        "CULVERT_COND_062",
        "CHANNEL_COND_061",
    ]
    rows = ["786N2", "NNN41", "N78N3", "0999N", "NNNN5"]
    frame = pd.DataFrame(map(list, rows), columns=columns).assign(STRUCTURE_NUMBER_008=range(1, 6), data_year=2010)
    layout = RecordLayout(rating="lowest", nbi=True)
    records = read_records([frame], layout, States("9,8,7,6,5,4,3-0"), None, None, lambda _: None)
    assert records.frame["state"].tolist() == [3, 5, 2, 6]
    assert dict(records.ledger.skipped) == {"rating not applicable": 1}
    with pytest.raises(InputError, match="SUBSTRUCTURE_COND_060"):
        read_records([frame.drop(columns=columns[2])], layout, States("federal"), None, None, lambda _: None)


@pytest.mark.slow
def test_the_default_groups_are_not_passed_off_as_federal():
    frame = inspected(DECK, 100, seed=1, visits=5).eval("deck = 8 - condition")
    frame = frame.rename(columns={"asset": "bridgeID", "time": "data_year"})
    with pytest.warns(CbmvalWarning, match="far more than federal `poor`"):
        assert "poor" not in calibrate(frame, preset="nbi", law="exponential").scenario.state_names
