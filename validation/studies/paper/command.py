"""`cbmval paper`."""

from validation.cli import options as o


def command(
    context: o.Context, as_json: o.Json = False, out: o.Out = None, overwrite: o.Overwrite = False,
) -> int:  # fmt: skip
    """The source paper's figures and tables, recomputed beside the printed ones."""
    from validation.cli.call import Call
    from validation.studies.paper.result import PaperResult
    from validation.studies.paper.study import paper

    return Call(context).run(paper, PaperResult, saves=True)
