"""Documents that Seisline stores. A dataclass declares one, and pydantic writes and reads it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, PlainSerializer, TypeAdapter, ValidationError

from seisline.declared import MOMENT
from seisline.utc import format_time

Document = dict[str, Any]
Moment = Annotated[int, MOMENT, PlainSerializer(format_time)]
Time = Annotated[Moment, Field(alias="time")]


def places(count: int) -> PlainSerializer:
    return PlainSerializer(lambda value: round(value, count), when_used="unless-none")


def digits(count: int) -> PlainSerializer:
    return PlainSerializer(lambda value: float(f"{value:.{count}g}"), when_used="unless-none")


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class Stored:
    __slots__ = ()
    __pydantic_config__ = ConfigDict(coerce_numbers_to_str=True)

    def to_json(self) -> Document:
        return dict(_adapter(type(self)).dump_python(self, mode="json", by_alias=True))

    @classmethod
    def from_json(cls, document: Any) -> Self:
        """People edit these, so a null stands for the default. Raises ValueError with the place and the cause."""
        try:
            found: Self = _adapter(cls).validate_python(_without_nulls(document))
        except ValidationError as errors:
            error = errors.errors()[0]
            raise ValueError(f"{'.'.join(map(str, error['loc']))}: {error['msg']}") from None
        return found

    @classmethod
    def if_sound(cls, document: Any) -> Self | None:
        """For a line of a log, where damage must not hide the other lines."""
        with suppress(ValueError):
            return cls.from_json(document)
        return None


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value
