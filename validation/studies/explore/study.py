"""The computation of `cbmval explore`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from cbm import limits
from cbm.errors import InputError, named
from cbm.policies.policy import PolicyLike
from cbm.reading.numbers import parse_count
from cbm.scenario import Scenario
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from cbm.user_code.model import Model
from sim.model import Asset
from validation.cases.repeating import origin_of, policy_text
from validation.errors import Interrupted
from validation.running.runner import open_runner
from validation.running.settings import Options, Settings, read_options
from validation.sides.given import GivenCode, SurrogateFunction, read_code
from validation.sides.trial import no_surrogate
from validation.studies.explore.page import page
from validation.studies.explore.points import open_points
from validation.studies.explore.region import Ranges, Region, in_keys, read_region
from validation.studies.explore.result import ExploreResult, JudgedPoint
from validation.studies.explore.stages import Exploration
from validation.studies.optimize.regret import require_policies
from validation.studies.validate.caveats import on_unseen_events

_POINTS, _POINTS_OF_ONE_INPUT, _FEWEST_POINTS = 2048, 512, 8
_FINEST = 0.2  # of the tolerance: the default precision is no coarser
_MOST_KINDS = 8  # of warning, from the points


def explore(
    scenario: Scenario | Model,
    policy: PolicyLike | None = None,
    *,
    ranges: Ranges | None = None,
    points: int | str | None = None,
    regret: bool = False,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> ExploreResult:
    """Put a surrogate on trial over a whole region of inputs: a Monte Carlo validation study.

    It finds the share of the region within the tolerance, the Sobol' indices of the gap, the worst case and a safe box.
    Each point is solved exactly where that is possible. Otherwise it is simulated until its side of the tolerance is
    clear, or the `precision` is reached.

    Parameters
    ----------
    scenario : Scenario or Model
        What each point changes. The keys of a model are its parameters.
    policy : Policy, str, list or dict, optional
        As for `cbmval.validate`. By default, each point has its own surrogate's optimum.
    ranges : dict
        For each of up to 20 dotted keys: a pair ``(low, high)``, text such as "6 months..3 years" or "1e5..1e7:log", or
        a frozen SciPy distribution. The inputs are independent.
    points : int, optional
        The size of the design, from 8 to 65,536, rounded up to a power of two. The default is 2,048, or 512 for a
        single range. With d ranges, the indices take d + 1 times as many evaluations again.
    regret : bool, default False
        Whether to find too, at each point of the design, how much more its policy really costs than the best.
    surrogate, asset_class, matrix : optional
        Your own, as `cbmval.validate` describes them.
    **options
        The options of a run, as `cbmval.validate` describes them. The default precision is at most a fifth of the
        tolerance. `cycles` gives every simulated point that many.

    Returns
    -------
    ExploreResult
        With the `verdict`, the `share`, the `sensitivity`, the `worst` point and the `safe` box.

    Raises
    ------
    InputError
        If an argument is wrong, a range is empty, reversed or partly invalid, or all of the first points fail.
    ResourceError
        If there is trouble with the disk or the cluster.
    Interrupted
        On Ctrl-C, once a point has been judged. Its `result` has what was found so far.

    Examples
    --------
    >>> import cbmval
    >>> ranges = {"condition.*.cv": (0.5, 1.5), "inspection.interval": "1..4 years"}
    >>> result = cbmval.explore(cbmval.load_scenario("bridge"), "S3", ranges=ranges, points=64)
    >>> result.verdict, max(result.sensitivity, key=lambda each: each.total).key
    ('refuted', 'condition.*.cv')
    """
    scenario, code = read_code(with_matrix(scenario, matrix), surrogate, asset_class)
    settings = _read_settings(options, code)
    if isinstance(scenario, Model) and not code.surrogate:
        raise InputError(no_surrogate(scenario).removesuffix(" or a claimed_cost"))
    if regret:
        require_policies(code)
    region = read_region(scenario, policy, ranges)
    usual = _POINTS if region.inputs > 1 else _POINTS_OF_ONE_INPUT
    size, rounding = named("points", usual if points is None else points, _read_points)

    flags = [] if policy is None else ["--policy", policy_text(policy)]
    flags += [word for each in region.ranges for word in ("--range", f"{each.key}={each.text}")]
    flags += ["--points", str(size), *["--regret"] * bool(regret), *code.flags, *settings.flags()]

    def result(found: Exploration, *, partial: bool) -> ExploreResult:
        on_points = _on_points(region, found.points.judged, found.design)
        return ExploreResult(
            page_of=page,
            scenario=scenario,
            code=code.names,
            ranges=region.ranges,
            settings=settings,
            partial=partial,
            warnings=(*rounding, *region.notes, *found.warnings, *on_points),
            origin=origin_of(scenario),
            flags=tuple(flags),
            **found.fields(),
        ).announce()

    request = _identify(region, size) | {"regret": bool(regret)}
    with open_runner(settings, scenario, code, **request) as runner, open_points(region, code, runner) as judged:
        exploration = Exploration(judged, size, with_regret=bool(regret))
        try:
            exploration.run()
        except KeyboardInterrupt:
            if all(point.error for point in exploration.design):
                raise
            raise Interrupted(result(exploration, partial=True)) from None
    return result(exploration, partial=False)


def _read_settings(options: Options, code: GivenCode) -> Settings:
    """A coarser precision would leave much of a region inconclusive."""
    settings = read_options(options, engine=code.engine)
    if settings.precision is None or options.get("precision") is not None:
        return settings
    return replace(settings, precision=min(settings.precision, float(f"{_FINEST * settings.tolerance:.6g}")))


def _read_points(value: object) -> tuple[int, list[str]]:
    """And a warning, if they had to be rounded."""
    if (asked := parse_count(value, _FEWEST_POINTS)) > limits.POINTS:
        raise InputError(f"past the limit of {limits.POINTS:,}")
    size = 2 ** math.ceil(math.log2(asked))
    return size, [f"Sobol' points come in powers of two, so the design has {size:,}, not {asked:,}."] * (size != asked)


def _identify(region: Region, size: int) -> dict[str, Any]:
    """What a checkpoint must match. A distribution is known by some of its quantiles."""
    fractions = np.linspace(0, 1, 9)
    ranges = [[each.key, each.text, [f"{value:.9g}" for value in each.values(fractions)]] for each in region.ranges]
    policy = None if region.policy is None else policy_text(region.policy)
    return {"command": "explore", "ranges": ranges, "points": size, "policy": policy}


def _on_points(region: Region, judged: Sequence[JudgedPoint], design: Sequence[JudgedPoint]) -> list[str]:
    """Their errors and warnings, and what the verdicts of the design's leave open."""
    warnings = _gathered(region, ((point, f"It failed: {point.error}") for point in judged if point.error), "")
    warnings += _gathered(region, ((point, doubt) for point in judged for doubt in point.doubts), "", len(judged))
    validated = (point for point in design if point.verdict == "validated")
    warnings += _gathered(region, ((point, text) for point in validated for text in point.caveats), "validated ")
    if unseen := [(point.unseen_cost, point) for point in design if point.unseen_cost is not None]:
        cost, point = min(unseen, key=lambda item: abs(item[0]))
        where = in_keys(region.ranges, point.values)
        warnings.append(f"At {where}: {on_unseen_events(point.cycles, cost)} The CSV has that for each point.")
    return warnings


def _gathered(region: Region, notes: Iterable[tuple[JudgedPoint, str]], kind: str, every: int = 0) -> list[str]:
    """Notes that differ only in their figures are given once, with the first point. One on `every` point needs none."""
    alike: dict[str, list[tuple[JudgedPoint, str]]] = {}
    for point, note in notes:
        alike.setdefault(re.sub(r"[-+]?\d[\d.,e+-]*", "", note), []).append((point, note))
    gathered = []
    for some in sorted(alike.values(), key=len, reverse=True)[:_MOST_KINDS]:
        point, note = some[0]
        where = f"At {len(some):,} {kind}point(s), first {in_keys(region.ranges, point.values)}: "
        gathered.append(note if len(some) == every and len({text for _, text in some}) == 1 else where + note)
    more = len(alike) - len(gathered)
    return gathered + [f"There are {more:,} more kinds of such note on single points."] * bool(more)
