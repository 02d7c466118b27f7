"""What all tables of a scenario have in common, and the words for a mistake in one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from frantic.errors import InputError


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _defaulting(self, **values: Any) -> Self:
        """A copy with other defaults. They stay unset, so a later change can alter them again."""
        copy = self.model_copy()
        vars(copy).update({k: v for k, v in values.items() if k not in self.model_fields_set})
        return copy


Parsed = TypeVar("Parsed", bound=Table)


def parsed(kind: type[Parsed], settings: Mapping[str, Any], hint: Callable[[str], str]) -> Parsed:
    """A table from its settings, or an `InputError`. `hint` says what an unknown key may mean."""
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        # A mistyped key also makes the right one missing, and the typo is the better complaint.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_explained(first, hint)) from None


def _explained(problem: Any, hint: Callable[[str], str]) -> str:
    parts = [part for part in problem["loc"] if not str(part).startswith(_UNION_MEMBERS)]
    key = ".".join(part for part in parts if isinstance(part, str))
    is_entry = (
        len(parts) > 1 and parts[0] in ("congest", "background") and isinstance(parts[1], int)
    )
    entry = f" (entry {parts[1] + 1})" if is_entry else ""
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key!r}{entry}.{hint(key)}"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = message.replace("Field required", "it is missing")
    if problem["type"] not in ("value_error", "missing"):
        message += f", not {problem['input']!r:.60}"
    return f"{key!r}{entry}: {message}" if key else message


# Where a value may be of several types, pydantic puts the one that it tried into the path.
_UNION_MEMBERS = ("tuple[", "function-", "literal[")
