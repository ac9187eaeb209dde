"""The labels of a DataFrame as JSON text."""

import datetime
import json
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas


def dump_index(index: "pandas.Index") -> str:
    described = {"labels": encode(list(index)), "names": encode(list(index.names)), "dtype": str(index.dtype)}
    return json.dumps(described)


def frame(X: np.ndarray, index: str, columns: str) -> object:
    """X with the labels that `dump_index` wrote, or bare where pandas is not installed."""
    try:
        import pandas
    except ImportError:
        return X
    axes = []
    for described in map(json.loads, (index, columns)):
        labels = decode(described["labels"])
        names = decode(described["names"])
        if len(names) > 1:
            axes.append(pandas.MultiIndex.from_tuples(labels, names=names))
            continue
        axis = pandas.Index(list(labels), name=names[0], tupleize_cols=False)
        try:
            axes.append(axis.astype(described["dtype"]))
        except (TypeError, ValueError):  # a type that this pandas does not know
            axes.append(axis)
    return pandas.DataFrame(X, *axes, copy=False)


def encode(label: object) -> object:
    """Text, numbers, dates, times and tuples of them keep their type. Anything else becomes its text."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple | list):
        return [encode(part) for part in label]
    if isinstance(label, datetime.date) and label == label:  # not pandas.NaT
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    return str(label)


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(decode(part) for part in value)
    if isinstance(value, dict):
        ((kind, text),) = value.items()
        return (datetime.date if kind == "date" else datetime.datetime).fromisoformat(text)
    return value
