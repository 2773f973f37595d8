"""`cbmval explain`."""

from validation.cli import options as o


def command(
    context: o.Context, scenario: o.Scenario = None, changes: o.Set = None, policy: o.Policy = None,
    engine: o.Engine = None, precision: o.Precision = None, cycles: o.Cycles = None, max_cycles: o.MaxCycles = None,
    confidence: o.Confidence = None, tolerance: o.Tolerance = None, seed: o.Seed = None, plain: o.Plain = False,
    workers: o.Workers = None, scheduler: o.Scheduler = None, resume: o.Resume = None,
    as_json: o.Json = False, out: o.Out = None, overwrite: o.Overwrite = False,
) -> int:  # fmt: skip
    """Which assumption causes how much of the gap?"""
    from validation.cli.call import Call
    from validation.studies.explain.result import ExplainResult
    from validation.studies.explain.study import explain

    call = Call(context)
    return call.run(explain, ExplainResult, scenario=call.scenario(), saves=True, simulates=True)
