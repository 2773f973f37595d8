"""A model of the user's as a stored result knows it: by its name and its parameters, with no code."""

from collections.abc import Mapping
from typing import Any

from cbm.errors import InputError
from cbm.user_code.loading import NAME_IT_AGAIN
from cbm.user_code.model import Model


class RecordedModel(Model):
    """It serves for tables and figures. A study refuses it."""

    def __init__(self, source: str, parameters: Mapping[str, Any], given: list[str]) -> None:
        self.name, self.is_process = source.rpartition(":")[2], False
        self._source, self._parameters, self._given = source, dict(parameters), given

    @property
    def given(self) -> dict[str, Any]:
        return {key: self._parameters[key] for key in self._given}

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self._parameters)

    def changed(self, changes: Mapping[str, Any]) -> "RecordedModel":
        return RecordedModel(self._source, self._parameters | dict(changes), [*dict.fromkeys([*self._given, *changes])])

    def as_it_stands(self) -> Model:
        raise InputError(f"A saved result holds only the name of your model, {self._source!r}. {NAME_IT_AGAIN}.")

    def to_dict(self) -> dict[str, Any]:
        return {"model": self._source, "parameters": self.parameters, "given": list(self._given)}
