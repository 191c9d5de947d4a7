"""JSON Schemas made from the settings dataclasses, and their faults in plain words."""

import dataclasses
import difflib
import json
import math
import types
from collections.abc import Iterable, Iterator
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

Schema = dict[str, Any]
_SIMPLE = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}


def _type_schema(hint: Any) -> Schema:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is Literal:
        return {"enum": list(inner)}
    if origin in (Union, types.UnionType):
        if all(option in _SIMPLE for option in inner):
            return {"type": [_SIMPLE[option] for option in inner]}
        return {"anyOf": [_type_schema(option) for option in inner]}
    if origin is tuple:
        size = {} if ... in inner else {"minItems": len(inner), "maxItems": len(inner)}
        return {"type": "array", "items": _type_schema(inner[0]), **size}
    if origin is dict:
        return {"type": "object", "additionalProperties": _type_schema(inner[1])}
    return {"type": _SIMPLE[hint]}


def schema_of(cls: Any) -> Schema:
    hints, defaults = get_type_hints(cls), cls()
    properties = {
        each.name: {
            "description": each.metadata["description"],
            "default": json.loads(json.dumps(getattr(defaults, each.name))),
            **_type_schema(hints[each.name]),
            **each.metadata["schema"],
        }
        for each in dataclasses.fields(cls)
    }
    return {"type": "object", "properties": properties, "additionalProperties": False}


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """A sentence that names what was probably meant."""
    known = list(map(str, known))
    if close := difflib.get_close_matches(word.lower(), known, n=1, cutoff=cutoff):
        return f'Did you mean "{close[0]}"?'
    return f"The known ones are {', '.join(known)}."


def _describe(error: Any, prefix: str) -> Iterator[str]:
    path = [*filter(None, [prefix]), *map(str, error.absolute_path)]
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        for key in error.instance:
            if key not in known:
                yield f'unknown key "{".".join([*path, key])}". {nearest(key, known)}'
    elif error.validator == "required":
        yield error.message.replace("is a required property", "is needed, but not given.")
    else:
        found = json.dumps(error.instance, ensure_ascii=False)
        reason = error.schema.get("patternAdvice") or best_match([error]).message
        if error.validator == "enum":
            reason = f"that is not a choice. {nearest(str(error.instance), error.validator_value)}"
        yield f"{'.'.join(path)}: found {found}, but {reason.rstrip('.')}.".replace("?.", "?")


def _not_finite(value: Any, where: str) -> Iterator[str]:
    if isinstance(value, float) and not math.isfinite(value):
        yield f"{where}: found {value}, but a finite number is needed."
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(item, f"{where}.{key}".lstrip("."))


def faults(value: Any, schema: Schema, prefix: str = "") -> list[str]:
    errors = Draft202012Validator(schema).iter_errors(value)
    return [*_not_finite(value, prefix), *(s for error in errors for s in _describe(error, prefix))]
