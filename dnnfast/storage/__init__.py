"""Results and checkpoints on disk."""

from ..result import Result
from ..support.files import PathLike

__all__ = ["load", "save"]

load = Result.load


def save(result: Result, path: PathLike) -> None:
    """Write the whole result to `path`, or leave what is there untouched."""
    result.save(path)
