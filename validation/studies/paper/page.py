"""The page of `cbmval paper`."""

from validation.render.page import Page, Plot, Table, money, percent
from validation.studies.paper.plots import figure2, figure3, figure5, figure6
from validation.studies.paper.result import PRINTED, TITLE, PaperResult

_FIGURES = {
    figure2: "Figure 2: the least number of phases for a skewness and a kurtosis (Propositions 1 and 2).",
    figure3: "Figure 3: a Gamma of shape 3.8 and scale 1.316, fitted with too few phases and with enough.",
    figure5: "Figure 5: the cost of every ordered policy, with the inputs of Tables 2 and 3.",
    figure6: "Figure 6: three against four moments, with b = c = 6.",
}


def page(result: PaperResult) -> Page:
    findings = [[item.name, item.status, item.printed, item.ours] for item in result.findings]
    note = "Costs are GBP a year, with the rounded rates of Table 3."
    tables = [Table("Printed figures", ["figure", "status", "printed", "ours"], findings, words=2, note=note)]
    for table, (fit, _, _) in PRINTED.items():
        rows = [
            [
                *(row.phases.name, row.phases.status, row.phases.printed, row.phases.ours),
                f"{row.printed_distance:.2g} / {row.least_distance:.2g}",
            ]
            for row in result.phase_rows
            if row.table == table
        ]
        header = ["sojourn", "status", "printed", "ours", "D / our D"]
        tables.append(Table(f"{table} and our {fit} fit: phase means in years", header, rows, words=4))
    outcomes = [
        [
            item.fit,
            item.policy,
            *map(money, (item.predicted, item.true_cost)),
            percent(item.error),
            money(item.true_cost_by_age),
        ]
        for item in result.outcomes.values()
    ]
    header = ["phases", "chooses", "predicts", "true cost", "error", "true, by age"]
    note = (
        "True costs are from the exact solver, with durations of 7 and 30 days and each fit's own sub-state boundaries."
    )
    tables.append(Table("What each fit's choice really costs", header, outcomes, words=2, note=note))

    four, three, gain = result.outcomes["four-moments"], result.outcomes["three-moments"], result.fourth_moment
    agreeing = sum(item.status == "agrees" for item in result.findings)
    choices = (
        f"Both choose policy {four.policy}"
        if four.policy == three.policy
        else f"They choose {four.policy} and {three.policy}"
    )
    conclusion = (
        f"Matching four moments predicts the cost to {percent(four.error)}, and three to {percent(three.error)}. "
        f"{choices}. The fourth moment changes the true cost of that choice by {percent(-gain['true_cost'])}, "
        f"or {percent(-gain['true_cost_by_age'])} where sub-states are read from age."
    )
    return Page(
        "The source paper, recomputed",
        f"{agreeing} of {len(result.findings)} printed figures agree",
        conclusion,
        facts=[("Paper", [TITLE])],
        tables=tables,
        plots=[Plot(caption, figure, result) for figure, caption in _FIGURES.items()],
    )
