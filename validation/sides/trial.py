"""The two sides of one case, put together."""

from dataclasses import dataclass
from functools import cached_property

from analytic.solution import Solution
from analytic.surrogate.fit import fit_surrogate
from cbm.errors import InputError
from cbm.policies.policy import Policy, PolicyLike
from cbm.scenario import Scenario, require_real_system
from cbm.user_code.model import Model
from validation.sides.given import NO_CODE, GivenCode
from validation.sides.protocols import Claim, SimulatorSide, SurrogateSide
from validation.sides.simulators import AssetSide, ModelSide
from validation.sides.surrogates import ClaimSide, FunctionSide, surrogate_of
from validation.subject import Subject, check_request


@dataclass(frozen=True)
class Trial:
    """The real system, and the surrogate's figures for it. Those come first, so that a slip in them costs no run."""

    real: SimulatorSide
    analytic: Solution | Claim
    code: GivenCode
    rule: str | None = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def exact(self) -> Solution | None:
        return self.real.exact()

    @property
    def unchanged(self) -> Subject | None:
        """Our own asset, if that is the real system. Only it has a second engine, and a diagnosis."""
        return self.real.subject if isinstance(self.real, AssetSide) and not self.real.asset_class else None


def check_case(scenario: Scenario | Model, policy: PolicyLike | None) -> Policy | None:
    """As `check_request`, for a model too."""
    if not isinstance(scenario, Model):
        require_real_system(scenario)
        return check_request(scenario, policy)
    if policy is not None:
        raise InputError(f"policy = {policy!r}: a Model takes no policy; make the rule one of its parameters")
    scenario.require_complete()
    return None


def trial_of(
    scenario: Scenario | Model, policy: PolicyLike | None, code: GivenCode = NO_CODE, claimed: float | None = None
) -> Trial:
    """A `claimed` cost takes the surrogate's place. Without a policy, the surrogate on trial chooses its cheapest."""
    checked = check_case(scenario, policy)
    claim: SurrogateSide | None = None if claimed is None else ClaimSide(claimed)
    if isinstance(scenario, Model):
        if not (surrogate := claim or (code.surrogate and FunctionSide(code.surrogate, scenario))):
            raise InputError(no_surrogate(scenario))
        return Trial(ModelSide(scenario), surrogate.price(None), code)

    fitted = fit_surrogate(scenario)
    surrogate = claim or surrogate_of(fitted, code.surrogate)
    subject = Subject(fitted, checked or surrogate.price_policies().ordered().best)
    analytic = surrogate.price(subject.policy)
    notes = subject.warnings if isinstance(analytic, Solution) else (*scenario.warnings, *subject.policy.warnings)
    warnings = code.scenario_warnings(scenario, notes)
    return Trial(AssetSide(subject, code.asset_class), analytic, code, subject.rule, warnings)


def no_surrogate(model: Model) -> str:
    return f"{model.name} has nothing to be compared with; give a surrogate (--surrogate) or a claimed_cost"
