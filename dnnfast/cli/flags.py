"""The options that the user gave."""

from argparse import Namespace
from typing import Any

TABLE_OPTIONS = ("encoding", "decimal", "sheet", "variable")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}
