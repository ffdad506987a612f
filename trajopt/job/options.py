"""An option is defined once, as a field of a job's settings.

Its flag, its scenario key, its Python argument and its row in the reference all come from that field.
"""

import dataclasses
import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, dataclass_transform, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from trajopt._core.errors import InputError
from trajopt.job.units import as_place, in_unit

Class = TypeVar("Class", bound=type)


@dataclasses.dataclass(frozen=True)
class Option:
    """What the help says of a field.

    `metavar` names the value; one that ends in `...` takes several after one flag. `unset` says what a
    default of None stands for.
    """

    help: str
    unit: str = ""
    metavar: str = ""
    unset: str = "none"


def _as_source(value: object) -> object:
    return Path(value).expanduser().absolute() if isinstance(value, str | os.PathLike) else value


def _as_sources(value: object) -> tuple[object, ...]:
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(map(_as_source, values))


def _as_pair(value: object) -> object:
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and len(parts) != 2:
        raise ValueError("must be two numbers with a comma between them")
    return parts


_FILE, _FILES = AfterValidator(_as_source), AfterValidator(_as_sources)

Source = Annotated[Any, _FILE]
"""A path, which arrives as an absolute `Path`, or the input itself, in memory."""
Sources = Annotated[Any, _FILES]
"""One source or a list of them; arrives as a tuple."""
Pair = Annotated[tuple[float, float], BeforeValidator(_as_pair)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63), Option("Seed of the random start; a seed repeats its result")]


@dataclass_transform(frozen_default=True)
def settings(cls: Class) -> Class:
    """Make a frozen dataclass that converts and checks its fields.

    Fields after `KW_ONLY` are flags. `__post_init__` is the place to check fields against each other.
    """
    config = pydantic.ConfigDict(allow_inf_nan=False, extra="forbid", validate_default=True, defer_build=True)
    return cast(Class, pydantic.dataclasses.dataclass(cls, frozen=True, config=config))


@dataclasses.dataclass(frozen=True)
class Definition:
    """One field of a job's settings, as the command line and the scenarios need it."""

    name: str
    option: Option
    kind: Any
    default: Any
    positional: bool
    is_source: bool
    repeats: bool

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING

    @property
    def flag(self) -> str:
        return self.option.metavar.rstrip(".") if self.positional else "--" + self.name.replace("_", "-")


def definitions(cls: type) -> Iterator[Definition]:
    for field in dataclasses.fields(cls):
        kind, *notes = get_args(field.type)
        yield Definition(
            name=field.name,
            option=next(note for note in notes if isinstance(note, Option)),
            kind=kind,
            default=field.default,
            positional=not field.kw_only,
            is_source=_FILE in notes or _FILES in notes,
            repeats=_FILES in notes or field.default == (),
        )


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that a mistyped one most likely stands for."""
    return difflib.get_close_matches(word, list(known), n=1, cutoff=0)[0]


def validated(cls: Any, *inputs: Any, **options: Any) -> Any:
    """Build settings, or say in one message what is wrong with each option."""
    fields = {field.name: field for field in definitions(cls)}
    converted = {name: _converted(value, fields[name]) for name, value in options.items() if name in fields}
    try:
        return cls(*inputs, **options | converted)
    except pydantic.ValidationError as error:
        raise InputError("; ".join(_explain(problem, fields) for problem in error.errors())) from None


def _converted(value: Any, field: Definition) -> Any:
    """A value in the option's own unit. Each number of a pair or a list may have a unit."""
    is_pair = field.kind == tuple[float, float] or tuple[float, float] in get_args(field.kind)
    try:
        if is_pair and field.option.metavar == "LAT,LON":
            return as_place(value)
        parts = value.split(",") if is_pair and isinstance(value, str) else value
        if isinstance(parts, list | tuple) and field.option.unit:
            numbers = [in_unit(part, field.option.unit) for part in parts]
            return value if numbers == list(parts) else numbers
        return in_unit(value, field.option.unit)
    except ValueError as error:
        raise InputError(f"{field.flag} {error}, but is {value!r}") from None


def _explain(problem: Mapping[str, Any], fields: dict[str, Definition]) -> str:
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    reason = re.sub(r"a valid (number|integer), unable to parse.*", r"a \1", reason).replace(
        "a integer", "a whole number"
    )
    if not problem["loc"]:
        return reason
    name = problem["loc"][0]
    if problem["type"] == "unexpected_positional_argument":
        return "options are passed by name"
    field = list(fields.values())[name] if isinstance(name, int) else fields.get(name)
    if field is None:
        return f"unknown option {name!r}; the nearest known one is {nearest(name, fields)!r}"
    if problem["type"] == "missing":
        return f"{field.flag} is required"
    unit = f" ({field.option.unit})" if field.option.unit else ""
    return f"{field.flag}{unit} {reason}, but is {problem['input']!r}"
