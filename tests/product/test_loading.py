"""A saved result is tabulated and drawn again."""

import json

import pandas as pd
import pytest
from region_cases import explore_gap, hundred, in_percent, seal
from support import DATA, small

import cbmval
from cbmval import InputError, Model, load_result
from validation.documents import dumps

OFF = in_percent(lambda a, b, c: 1 / a)
STUDIES = {
    "validated": lambda: cbmval.validate(small({"discount_rate": "3%"}), precision="0.5%"),
    "refuted": lambda: cbmval.validate(seal(), "worn", precision="1%"),
    "general": lambda: cbmval.validate(cbmval.load_scenario("deck"), "never,repair=fair,failed=repair", cycles=2000),
    "claimed": lambda: cbmval.validate(small(), "B", claimed_cost=1, cycles=5, variance_reduction=False),
    "model": lambda: cbmval.validate(Model(hundred, a=2), surrogate=OFF, cycles=2000),
    "sweep": lambda: cbmval.sweep(
        small(), vary={"assumptions.clock": "carry,restart", "major.cost": "1..3:3"}, method="exact", cycles=500
    ),
    "regrets": lambda: cbmval.sweep(seal(), vary={"policy": "worn,never"}, regret=True, cycles=500),
    "failures": lambda: cbmval.sweep(Model(hundred), vary={"a": [1, 0, 2]}, surrogate=OFF, cycles=2000),
    "explore": lambda: cbmval.explore(
        seal(),
        ranges={"inspection.interval": "0.25..3", "surrogate.phases": "1..2"},
        points=64,
        tolerance="25%",
        regret=True,
    ),
    "explored model": lambda: explore_gap(lambda a, b, c: 2 * b if a < 0.9 else 1 / 0, {"a": (0, 1), "b": (0, 1)}),
}


def saved(document, folder):
    (folder / "result.json").write_text(dumps(document), "utf-8")
    return folder / "result.json"


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_it_says_tabulates_and_draws_the_same(study, tmp_path):
    result = STUDIES[study]()
    result.save(tmp_path / "first")
    loaded = load_result(tmp_path / "first")
    assert (type(loaded), loaded.to_dict(), loaded.exit_code) == (type(result), result.to_dict(), result.exit_code)
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    assert str(loaded) == str(result).replace("which returns arrays", "which is not loaded")
    for path in loaded.save(tmp_path / "again"):
        assert (
            path.suffix not in (".png", ".json") or path.read_bytes() == (tmp_path / "first" / path.name).read_bytes()
        )


@pytest.mark.parametrize("folder", ["run", "1.1/validate", "1.2/validate"])
def test_what_earlier_releases_saved_is_drawn(folder):
    document = json.loads((path := DATA / "released" / folder / "result.json").read_text())
    result = load_result(path)
    assert (result.verdict, result.simulated.cost) == (document["verdict"], document["simulated"]["cost"])
    assert result.plot_convergence().axes[0].has_data()
    assert result.to_dict() == document


def test_code_is_never_loaded_and_must_be_named_again(tmp_path):
    class Same(cbmval.Asset):
        pass

    model = load_result(saved(STUDIES["model"]().to_dict(), tmp_path)).scenario
    with pytest.raises(InputError, match="only the name of your model"):
        cbmval.validate(model, claimed_cost=100)
    result = load_result(saved(cbmval.validate(small(), asset_class=Same, cycles=50).to_dict(), tmp_path))
    assert "history.png" not in [plot.file for plot in result.page().plots]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"command": "solve"}, "only validate, sweep and explore"),
        ({"command": None}, "not a result of cbmval"),
        ({"format": 2}, "upgrade"),
        ({"gap": {"relative": "small"}}, "damaged or was edited: relative"),
        ({"simulated": None}, "damaged"),
        ({"verdict": "fine"}, "damaged"),
        ({"scenario": 3}, "damaged"),
    ],
)
def test_another_file_or_a_damaged_one_is_refused(change, cause, tmp_path):
    document = json.loads((DATA / "released" / "1.2" / "validate" / "result.json").read_text())
    with pytest.raises(InputError, match=cause):
        load_result(saved(document | change, tmp_path))
