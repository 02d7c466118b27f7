"""The one way to read a stored JSON file: check its format number, and then its fields' types."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from frantic.controller.text.files import PathLike, check_format, parse_json, read_text, reading
from frantic.errors import InputError

T = TypeVar("T")


@contextmanager
def stored(path: PathLike, newest: int, kind: str) -> Iterator[Any]:
    """A file's data. Any complaint in the block gains the file's name."""
    with reading(path):
        data = parse_json(read_text(path).content)
        check_format(data, newest, kind)
        yield data


def checked(shape: type[T], data: object, kind: str) -> T:
    """`data` as a dataclass or a model. Fields that a later release added are passed over."""
    try:
        return cast("T", _adapter(cast("Any", shape)).validate_python(data))
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        if problem["type"] == "missing":
            raise InputError(f"it is not a whole {kind}: {where!r} is missing") from None
        complaint = problem["msg"].removeprefix("Value error, ").replace("Input ", "it ")
        raise InputError(
            f"it is a damaged {kind}: {f'{where!r}: ' if where else ''}{complaint}"
        ) from None


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)
