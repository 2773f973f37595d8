"""`cbmval sweep`."""

from validation.cli import options as o


def command(
    context: o.Context, scenario: o.Scenario = None, changes: o.Set = None,
    policy: o.Policy = None, vary: o.Vary = None, cases: o.Cases = None,
    engine: o.Engine = None, precision: o.Precision = None, cycles: o.Cycles = None, max_cycles: o.MaxCycles = None,
    confidence: o.Confidence = None, tolerance: o.Tolerance = None, seed: o.Seed = None, plain: o.Plain = False,
    workers: o.Workers = None, scheduler: o.Scheduler = None, resume: o.Resume = None,
    as_json: o.Json = False, out: o.Out = None, overwrite: o.Overwrite = False,
) -> int:  # fmt: skip
    """Where does the approximation hold?"""
    from validation.cli.call import Call
    from validation.studies.sweep.result import SweepResult
    from validation.studies.sweep.study import sweep

    call = Call(context)
    return call.run(sweep, SweepResult, scenario=call.scenario(), saves=True, simulates=True)
