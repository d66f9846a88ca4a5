"""Turn typed records (dataclasses) into plain data that JSON can hold, and back."""

from typing import Any, TypeVar

import msgspec

from lodlib.errors import InputError

Record = TypeVar("Record")


def to_plain(record: Any) -> Any:
    """Mappings, lists and scalars in place of records, arrays and tables."""
    return msgspec.to_builtins(record, enc_hook=_encode)


def from_plain(kind: type[Record], plain: Any) -> Record:
    """The record of type `kind` whose fields are in `plain`. Keys that are not among its fields are passed over."""
    try:
        return msgspec.convert(plain, kind, dec_hook=_decode)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, InputError):  # the record's own check
            raise error.__cause__ from None
        raise


def _encode(value: Any) -> Any:
    if hasattr(value, "columns"):
        return value.astype(object).where(value.notna(), float("nan")).to_dict("list")
    if getattr(value, "ndim", 0):
        return {"shape": list(value.shape), "dtype": value.dtype.str, "values": value.ravel().tolist()}
    return value.item()


def _decode(kind: type, plain: Any) -> Any:
    # Imported here, since the Snakefile builds settings with this module and should start quickly.
    import numpy as np

    if isinstance(plain, kind):
        return plain
    if kind is np.ndarray:
        return np.array(plain["values"], plain["dtype"]).reshape(plain["shape"])
    return kind(plain)  # a DataFrame
