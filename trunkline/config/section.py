"""What every section of the exchange file is made of."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from trunkline.config import values
from trunkline.timers import Timer


def read_as(read: Callable[[object], object]) -> PlainValidator:
    return PlainValidator(read)


def key(description: str, default: object = ..., shown: str | None = None) -> Any:
    return Field(default, description=description, json_schema_extra={"shown": shown} if shown else None)


def durations(rows: dict[str, Timer], timers: dict[str, float]) -> dict[str, float]:
    """Every timer of a table, by the name that the table gives it."""
    given = {name.casefold(): seconds for name, seconds in timers.items()}
    return {name: given.get(name.casefold(), row.default) for name, row in rows.items()}


Name = Annotated[str, read_as(values.name)]
Duration = Annotated[float, read_as(values.duration)]
Switch = Annotated[bool, read_as(values.yes_or_no)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """During an upgrade, an older supervisor's settings lack the newer keys."""
        super().__setstate__(state)
        for name in type(self).model_fields.keys() - self.__dict__.keys():
            self.__dict__[name] = type(self).model_fields[name].default

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, given: object) -> object:
        if isinstance(given, dict) and None in given.values():
            optional = cls.model_fields.keys() - {"allow"}  # a list that has been emptied must not let everyone in
            return {key: value for key, value in given.items() if value is not None or key not in optional}
        return given
