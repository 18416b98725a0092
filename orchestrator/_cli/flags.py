"""From the text of flags to the keys of a study."""

import tomllib
from argparse import Namespace
from typing import Any


def typed(text: str) -> Any:
    """As TOML would read it, and else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def policy_from(text: str) -> Any:
    parts = text.strip().split(":")
    options = {
        key: typed(value)
        for key, equals, value in (part.partition("=") for part in parts)
        if equals
    }
    name = ":".join(part for part in parts if "=" not in part)
    return {"name": name} | options if options else name


def overrides(options: Namespace, *keys: str) -> dict[str, Any]:
    params = {key: typed(value) for key, value in options.param}
    return {key: getattr(options, key) for key in keys} | {"params": params or None}


def _one_or_each(text: str | None) -> Any:
    """A value, or a table as `cost=min,in_time=max` or as in a study file."""
    if text is None or text.lstrip().startswith("{"):
        return text and typed(text)
    if "=" not in text:
        return _number_or_text(text)
    parts = (part.rpartition("=") for part in text.split(","))
    return {key.strip(): _number_or_text(value.strip()) for key, _, value in parts}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def question(options: Namespace) -> dict[str, Any]:
    """An empty --constraints removes those of the study."""
    constraints = (
        None if options.constraints is None else list(filter(str.strip, options.constraints))
    )
    baseline = options.baseline
    if baseline and baseline.lstrip().startswith("{"):
        baseline = typed(baseline)
    return {
        "output": options.output,
        "goal": _one_or_each(options.goal),
        "tolerance": _one_or_each(options.tolerance),
        "across": options.across,
        "constraints": constraints,
        "baseline": baseline,
    }
