"""Describe the registered algorithms from their own declarations."""

import dataclasses
import typing
from typing import Any

from blackbox_opt.method.interface import Method
from blackbox_opt.registry import Registry


def list_algorithms(registry: Registry) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "summary": method.summary,
            "abilities": dataclasses.asdict(method.abilities),
            "options": describe_options(method.options),
        }
        for name, method in registry.offers("bbopt_algorithms", Method).items()
    ]


def describe_options(options: type) -> list[dict[str, Any]]:
    types = typing.get_type_hints(options)
    return [
        {
            "name": field.name,
            "type": _type_name(types[field.name]),
            "default": None if field.default is dataclasses.MISSING else field.default,
            "help": field.metadata.get("help", ""),
        }
        for field in dataclasses.fields(options)
    ]


def _type_name(kind: Any) -> str:
    if typing.get_origin(kind) is typing.Literal:
        return " or ".join(map(str, typing.get_args(kind)))
    if type(None) in typing.get_args(kind):
        return " or ".join(_type_name(k) for k in typing.get_args(kind) if k is not type(None))
    return str(getattr(kind, "__name__", kind))
