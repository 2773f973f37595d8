"""The studies of docs/accuracy.md: each fit over cv, inspection interval and cost of failure together.

python benchmarks/accuracy.py FOLDER [STUDY...]

It saves each study in FOLDER, where it also resumes, and prints the page's rows. FOLDER/worst.csv then has the worst
point of each study of the bridge, as a table of cases for the accuracy baseline.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import cbmval

CV = "condition.*.cv"
REGULAR, IRREGULAR, ANY = "0.25..1", "1..3", "0.25..3:log"
OTHERS = {"inspection.interval": "0.5..5", "replacement.cost": "1e5..1e7:log"}
SIMULATED = "0.1%"  # the precision of the studies that the exact solver cannot take
COXIAN = {"surrogate.fit": "coxian"}


def law(name):
    return {CV: 0.5} | {f"condition.S{number}.law": name for number in (1, 2, 3)}


FIELD = law("weibull") | {"assumptions.inspections": "periodic", "assumptions.reading": "condition"}
HIDDEN = FIELD | {"failure.hidden": True, "failure.cost_per_year": 200_000}
REPAIRS = FIELD | {"repair.cost": 60_000, "repair.duration": "3 days", "condition.S3.repair_to": "{S1=0.3, S2=0.7}"}
MISREADING = {"condition.S3.reads_better": "0..0.8"}


class Study(NamedTuple):
    changes: dict
    cv: str
    policy: str | None = None
    points: int = 256
    others: dict = OTHERS
    scenario: str = "bridge"
    precision: str | None = None


STUDIES = {
    "gamma": Study({}, REGULAR, points=2048),
    "gamma-irregular": Study({}, IRREGULAR),
    "gamma-four-moments": Study({"surrogate.fit": "four-moments"}, REGULAR),
    "gamma-by-age": Study({"assumptions.reading": "age"}, REGULAR),
    "weibull": Study(law("weibull"), REGULAR, precision=SIMULATED),
    "lognormal": Study(law("lognormal"), REGULAR, points=128, precision=SIMULATED),
    "hidden": Study(HIDDEN, REGULAR, "S3", 128),
    "repairs": Study(REPAIRS, REGULAR, "never,repair=S3", 128),
    "misreading": Study(FIELD, REGULAR, "S3", 128, OTHERS | MISREADING),
    "matrix": Study(
        {"surrogate.fit": "matrix"},
        REGULAR,
        "never,repair=fair,failed=repair",
        others={"inspection.interval": "1..5", "failure.cost_per_year": "1e4..1e6:log"},
        scenario="deck",
    ),
    "field-coxian": Study(HIDDEN | REPAIRS | COXIAN, ANY, "never,repair=S3", 64, OTHERS | MISREADING),
}


def run(folder, name):
    if not (folder / name / "result.json").exists():
        study = STUDIES[name]
        result = cbmval.explore(
            cbmval.load_scenario(study.scenario, study.changes),
            study.policy,
            ranges={CV: study.cv} | study.others,
            points=study.points,
            precision=study.precision,
            checkpoint=folder / name / "checkpoint",
            progress=True,
        )
        result.save(folder / name)
    return cbmval.load_result(folder / name)


def main(folder, names):
    warnings.simplefilter("ignore", cbmval.CbmvalWarning)
    cases = []
    for name in names:
        result, study = run(folder, name), STUDIES[name]
        print(f"\n{name}: {result.verdict}", *(answer for _, answer in result.page().answers), sep="\n  ", flush=True)
        if "time_failed_gap" in (frame := result.to_frame()):
            print(f"  Time failed: {frame.time_failed_gap.min():+.2%} to {frame.time_failed_gap.max():+.2%}")
        if study.scenario == "bridge":
            cases.append(
                {"name": f"worst of {name}"} | study.changes | result.worst.at | {"policy": result.worst.policy}
            )
    pd.DataFrame(cases).to_csv(folder / "worst.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(STUDIES))
