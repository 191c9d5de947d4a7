"""A settings dataclass as command-line flags, and back."""

import argparse
import dataclasses
import json
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

S = TypeVar("S")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def value_fields(cls: Any) -> list[dataclasses.Field[Any]]:
    """The settings that are values. Files reach a step as inputs."""
    return [each for each in dataclasses.fields(cls) if not each.metadata["file"]]


def _coerced(value: Any, hint: Any) -> Any:
    """YAML and JSON know no tuples, and do not tell 2 from 2.0."""
    options = (hint, *get_args(hint))
    if isinstance(value, list):
        return tuple(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if float in options else int(value) if value == int(value) else value
    return value


def build(cls: Callable[..., S], values: Mapping[str, Any]) -> S:
    hints = get_type_hints(cls)
    return cls(**{name: _coerced(value, hints[name]) for name, value in values.items()})


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text


def add_flags(parser: argparse.ArgumentParser, cls: type, only: Collection[str] = ()) -> None:
    group, defaults, hints = parser.add_argument_group("settings"), cls(), get_type_hints(cls)
    for each in value_fields(cls):
        if only and each.name not in only:
            continue
        default = json.dumps(getattr(defaults, each.name))
        group.add_argument(
            flag(each.name),
            type=_parse,
            default=argparse.SUPPRESS,
            metavar="VALUE",
            help=f"{each.metadata['description']} (default: {default})".replace("%", "%%"),
            choices=get_args(hints[each.name]) if get_origin(hints[each.name]) is Literal else None,
        )


def to_flags(settings: Any, only: Collection[str] = ()) -> list[str]:
    return [
        f"{flag(each.name)}={json.dumps(getattr(settings, each.name), sort_keys=True)}"
        for each in value_fields(settings)
        if not only or each.name in only
    ]
