"""Frozen results that hold one row a series, put together from blocks."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING

from bidsapp.models.arrays import IntArray
from bidsapp.runtime import memory

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def concatenate[Record: DataclassInstance](parts: Iterable[Record]) -> Record:
    """Join records field by field."""
    records = list(parts)
    names = [field.name for field in fields(records[0])]
    joined = {name: memory.joined([getattr(part, name) for part in records]) for name in names}
    return type(records[0])(**joined)


def take[Record: DataclassInstance](record: Record, rows: IntArray) -> Record:
    """These rows of every field."""
    return type(record)(**{item.name: getattr(record, item.name)[rows] for item in fields(record)})


def in_single_precision[Record: DataclassInstance](record: Record) -> Record:
    arrays = {item.name: getattr(record, item.name) for item in fields(record)}
    return type(record)(
        **{
            name: array.astype("f4") if array.dtype.kind == "f" else array
            for name, array in arrays.items()
        }
    )
