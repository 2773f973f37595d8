"""The user's code in one study, read from its arguments."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from cbm.errors import InputError
from cbm.reading.fields import normal_key
from cbm.scenario import Scenario, require_scenario
from cbm.user_code.code import UserCode, short_name
from cbm.user_code.loading import naming_flags
from cbm.user_code.model import Model
from sim.engine import MODEL_ENGINE
from sim.subclasses import read_asset_class

SurrogateFunction = Callable[..., float | Mapping[str, float]]


class GivenCode(NamedTuple):
    """By its role. Any of it may be missing, and with none a study is all ours."""

    model: UserCode | None = None
    asset_class: UserCode | None = None
    surrogate: UserCode | None = None

    @property
    def by_role(self) -> dict[str, UserCode]:
        return {role: code for role, code in self._asdict().items() if code}

    @property
    def names(self) -> dict[str, str]:
        """What a result or a baseline records."""
        return {role: code.name for role, code in self.by_role.items()}

    @property
    def engine(self) -> str | None:
        """The only one that can run it, if there is no choice."""
        return MODEL_ENGINE if self.model else "simpy" if self.asset_class else None

    @property
    def flags(self) -> list[str]:
        return naming_flags(self.names)

    @property
    def warnings(self) -> list[str]:
        """Of what no run could show."""
        return [
            f"{short_name(code.name)} seeds a generator with a fixed number. If any cycle's draws come from that, they "
            "are the same each time, and the estimate and its verdict are wrong. Draw only from the generator given."
            for code in (self.model, self.asset_class)
            if code and code.fingerprint.has_fixed_seed
        ]

    def on_parameters(self, scenario: Scenario) -> list[str]:
        """Warnings of free parameters that nothing reads: all of them if there is no code, or else a misspelt one."""
        if not (self.by_role and scenario.parameters):
            return [scenario.parameters.unused] if scenario.parameters else []
        words = {normal_key(word) for code in self.by_role.values() for word in code.fingerprint.words}
        named = [key for key in scenario.parameters if key in words]
        return [
            f"Your code never names parameters.{key}. Did you mean parameters.{meant}?"
            for key in scenario.parameters
            if key not in named
            for meant in difflib.get_close_matches(key, named, n=1, cutoff=0.8)
        ]

    def scenario_warnings(self, scenario: Scenario, notes: Iterable[str]) -> tuple[str, ...]:
        """These `notes` on a scenario, which knows of no code, as they hold beside this."""
        return *(note for note in notes if note != scenario.parameters.unused), *self.on_parameters(scenario)


NO_CODE = GivenCode()


def read_code(scenario: Scenario | Model, surrogate: Any, asset_class: Any) -> tuple[Scenario | Model, GivenCode]:
    """The scenario or the model to use for the study, and all the code as it now stands."""
    function = None if surrogate is None else UserCode.of(surrogate, "surrogate")
    if isinstance(scenario, Model):
        if asset_class is not None:
            raise InputError("asset_class changes a scenario's asset, and a Model has none; drop one of the two.")
        model = scenario.as_it_stands()
        return model, GivenCode(model.code, surrogate=function)
    if callable(scenario):
        raise InputError("expected a scenario or a Model; wrap a function of your own in cbmval.Model(...)")
    require_scenario(scenario)
    return scenario, GivenCode(None, read_asset_class(asset_class), function)
