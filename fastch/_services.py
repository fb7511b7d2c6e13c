"""What a result asks of higher floors. Each is loaded at its first use."""

from importlib import import_module
from typing import Any


def save(*arguments: Any) -> Any:
    return import_module("fastch._runs.save").save(*arguments)


def draw(*arguments: Any) -> Any:
    return import_module("fastch._plots.overview").draw(*arguments)


def draw_modes(*arguments: Any) -> Any:
    return import_module("fastch._plots.modes").draw(*arguments)
