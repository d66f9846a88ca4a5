"""Read a parquet file."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from lodlib.reading.files import require_size
from lodlib.reading.formats.opening import unreadable
from lodlib.storage import open_parquet


def read_parquet(name: str, path: Path) -> pd.DataFrame:
    try:
        with open_parquet(path) as file:
            require_size(name, file.metadata.num_rows, file.metadata.num_columns)
            return file.read(use_threads=False).to_pandas(ignore_metadata=True, use_threads=False)
    except MemoryError:  # Arrow's is also an ArrowException
        raise
    except (pa.ArrowException, OSError) as error:
        raise unreadable(name, "parquet", error) from None
