"""The computation of `cbmval solve`."""

from pathlib import Path
from typing import cast, get_args

from analytic.solution import Model, solve_policy
from analytic.surrogate.prism import prism_model
from cbm.errors import InputError, choose
from cbm.policies.policy import PolicyLike
from cbm.policies.rule import policy_flag
from cbm.reading.files import PathLike, require_writable, write_atomically
from cbm.scenario import Scenario
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from validation.studies.solve.page import page
from validation.studies.solve.result import SolveResult
from validation.subject import subject_of


def solve(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    model: str = "surrogate",
    prism: PathLike | None = None,
    overwrite: bool = False,
    matrix: "MatrixSource | None" = None,
) -> SolveResult:
    """Find a policy's long-run cost a year and what it is made of, without simulation.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, from `cbmval.load_scenario`.
    policy : Policy, str, list or dict, optional
        The rule, by name or by threshold, as in "S3", "never" or "7,7,8". The default is the surrogate's optimum.
    model : {"surrogate", "exact"}, default "surrogate"
        Solve the Markov surrogate, or the real system, a semi-Markov process, by quadrature.
    prism : path, optional
        A file to which to write the surrogate's chain, in the PRISM language. It needs Poisson inspections.
    overwrite : bool, default False
        Whether to replace that file if it exists.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.

    Returns
    -------
    SolveResult
        The cost, its components, the availability and the other long-run figures.

    Raises
    ------
    InputError
        If an argument is invalid, the exact solver does not apply, or the PRISM file exists without `overwrite`.
    ResourceError
        If the PRISM file cannot be written.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> round(cbmval.solve(bridge, "7,7,8").cost, 1)
    3275.8
    >>> round(cbmval.solve(bridge, "7,7,8", model="exact").cost, 1)
    3273.6
    """
    scenario = with_matrix(scenario, matrix)
    chosen = cast(Model, choose(model, get_args(Model), "model"))
    if prism is not None:
        if chosen == "exact":
            raise InputError("A PRISM file holds the surrogate's chain, and the exact model has none. Drop one option.")
        if Path(prism).suffix.lower() in (".toml", ".json"):
            raise InputError(
                f"{prism}: --prism names the file to write, such as chain.prism; the scenario goes before it"
            )
        require_writable(Path(prism), overwrite=overwrite)
    subject = subject_of(scenario, policy)
    solution = solve_policy(subject.surrogate, subject.policy, chosen)
    warnings = subject.warnings if chosen == "surrogate" else (*scenario.warnings, *subject.policy.warnings)
    if prism is not None:
        text, notes = prism_model(subject.surrogate, subject.policy)
        write_atomically(Path(prism), text)
        warnings += tuple(notes)
    return SolveResult(
        page_of=page,
        scenario=scenario,
        model=chosen,
        policy=subject.policy,
        rule=subject.rule,
        **vars(solution),
        warnings=warnings,
        flags=("--policy", policy_flag(subject.scenario, subject.policy), "--model", chosen),
    ).announce()
