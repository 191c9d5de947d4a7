"""Declaring a setting once, for the config schema, a step's flags and the manual."""

from dataclasses import field
from typing import Any, TypeVar

T = TypeVar("T")
NO_EFFECT = "Has no effect. It is accepted so that older configs run."


def setting(default: T, description: str, *, file: bool = False, **schema: Any) -> T:
    """A dataclass field. `schema` takes JSON Schema keywords such as `minimum`.

    A `file` setting is a path: it reaches a step as a declared input, not as a value.
    """
    metadata = {"description": description, "file": file, "schema": schema}
    return field(default_factory=lambda: default, metadata=metadata)


def retired(default: T) -> T:
    """A released setting whose code is gone. It is still accepted."""
    return setting(default, NO_EFFECT)
