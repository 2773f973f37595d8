"""`cbmval calibrate`."""

from typing import Annotated, Any

from validation.cli import options as o


def _records(name: str, metavar: str, text: str) -> Any:
    return o.option(name, metavar, text, "Records")


Files = Annotated[o.Texts, o.argument("CSV or xlsx files of records. Default: a simulated demonstration.", "FILE")]
Asset = Annotated[o.Text, _records("--asset", "COLUMN", "Which asset a row is about.")]
Time = Annotated[o.Text, _records("--time", "COLUMN", "Dates, or numbers of years.")]
Rating = Annotated[
    o.Text, _records("--rating", "COLUMN", "The rating. With --preset nbi, deck, lowest or another part.")
]
States = Annotated[
    o.Text, _records("--states", "GROUPS", 'Ratings from new to failed, as in "9-8,7,6,5-0"; or federal.')
]
Format = Annotated[o.Text, _records("--time-format", "FORMAT", "dmy, mdy, my, ym, fiscal, excel, or as %d/%m/%Y.")]
Unit = Annotated[o.Text, _records("--time-unit", "UNIT", "Of times that are numbers, if not years.")]
Wide = Annotated[bool, o.flag("--wide", "A row per asset and a column per year.", "Records")]
Preset = Annotated[o.Text, _records("--preset", "NAME", "nbi: the US federal bridge files.")]
Renewed = Annotated[
    o.Texts, _records("--renewed", "COLUMN", "When the asset was last new, or one time for all. Repeatable.")
]
Level = Annotated[o.Text, _records("--level", "COLUMN", "The environment's level.")]
Levels = Annotated[
    o.Text, _records("--levels", "A,B", "Its values, mildest first. Default: in order of deterioration.")
]
Group = Annotated[o.Text, _records("--group", "COLUMN", "Classes of asset to fit separately.")]
Size = Annotated[o.Text, _records("--size", "COLUMN", "Each asset's size, for the fleet. --preset nbi has deck area.")]
Keep = Annotated[o.Texts, _records("--keep", "COLUMN", "Put its latest value in the fleet. Repeatable.")]
AsOf = Annotated[o.Text, _records("--as-of", "TIME", "The fleet's date. Default: where most records end.")]
Failure = Annotated[o.Text, _records("--failure", "KIND", "inspected (the default), or exact if its time is known.")]
Rises = Annotated[o.Text, o.option("--rises", "KIND", "A better rating means: repairs (default), misreadings or both.")]
Sudden = Annotated[bool, o.flag("--sudden", "Also fit sudden failure from each condition but the last.")]
_LAW = "The family of distributions: best (the default), one by name, or given: test the scenario's."
Law = Annotated[o.Text, o.option("--law", "NAME", _LAW)]
Base = Annotated[o.Text, o.option("--scenario", "SCENARIO", "Supplies the costs, inspections and assumptions.")]
Holdout = Annotated[o.Text, o.option("--holdout", "TIME", "Also fit up to then, and test on the later records.")]
Matrix = Annotated[o.Text, o.option("--matrix", "FILE", "Your transition matrix, to set beside the records.")]
_RUN = {name: o.RUN[name] for name in ("confidence", "seed", "workers", "scheduler", "resume")}


@o.also(_RUN, o.OUTPUT)
def command(
    context: o.Context, records: Files = None, asset: Asset = None, time: Time = None, rating: Rating = None,
    states: States = None, time_format: Format = None, time_unit: Unit = None, wide: Wide = False,
    preset: Preset = None, renewed: Renewed = None, level: Level = None, levels: Levels = None, group: Group = None,
    size: Size = None, as_of: AsOf = None, rises: Rises = None, sudden: Sudden = False,
    failure: Failure = None, law: Law = None, scenario: Base = None, changes: o.Set = None, holdout: Holdout = None,
    matrix: Matrix = None, keep: Keep = None,
) -> int:  # fmt: skip
    """Which sojourn-time distributions do these inspection records support? Writes a scenario and a fleet table."""
    from cbm import InputError
    from validation.cli.call import Call
    from validation.studies.calibrate.result import CalibrateResult
    from validation.studies.calibrate.study import calibrate

    call, base = Call(context), None
    matrix = call.arguments.pop("matrix", None)  # it is of the records, and no change to the scenario
    if "scenario" in call.arguments:
        base = call.scenario()
        call.origin = "--scenario", *call.origin
    elif call.changes:
        raise InputError("--set changes the base scenario; name one with --scenario, or edit the one that this writes.")
    return call.run(calibrate, CalibrateResult, scenario=base, matrix=matrix, saves=True, simulates=True)
