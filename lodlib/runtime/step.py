"""What every workflow step shares: its log, its threads, and how its failure reaches the user."""

import gc
import os
import shlex
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from lodlib.errors import InputError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FAILED = "\nStopped: "


@contextmanager
def logged_step(log: str, threads: int) -> Iterator[None]:
    """Run the block on `threads` threads with its output in `log`, and end the process if it fails."""
    _limit_threads(threads)
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    with Path(log).open("w", buffering=1, encoding="utf-8", errors="backslashreplace") as file:
        print(f"Started {time.strftime('%Y-%m-%d %H:%M:%S')} with {threads} thread(s).", file=file)
        start = time.perf_counter()
        try:
            with redirect_stdout(file), redirect_stderr(file):
                yield
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc(file=file)
            message = _explain(error, log)
            print(_FAILED + message, file=file)
            sys.exit(f"Error: {message}")
        print(f"Finished in {time.perf_counter() - start:.1f} s.", file=file)
    gc.freeze()  # spares the exiting interpreter a search through every imported object


def _explain(error: Exception, log: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The step ran out of memory. On a cluster, ask for more with --set-resources RULE:mem_mb=N."
    if isinstance(error, OSError):
        return f"{error}. Check the free space and your permissions, then run again."
    return f"{type(error).__name__}: {error}\nThis is a fault in lodlib; please report it with {log}."


def _limit_threads(threads: int) -> None:
    blas_is_limited = os.environ.get("OPENBLAS_NUM_THREADS") == str(threads)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    # A library reads these variables when it loads, so those already loaded must be told.
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)
    if not blas_is_limited:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
    if pyarrow := sys.modules.get("pyarrow"):
        pyarrow.set_cpu_count(threads)
        pyarrow.set_io_thread_count(threads)


def make_python_safe_for_shell() -> None:
    """Snakemake starts jobs with Python's path unquoted, which fails in a folder such as "My Studies"."""
    if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", "")


class FailureLogs:
    """Finds the messages that this run's failed steps left in their logs, on whichever machine."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder).resolve()
        self.earlier: dict[Path, int] = {}

    def _dates(self) -> dict[Path, int]:
        return {log: log.stat().st_mtime_ns for log in sorted(self.folder.rglob("*.log"))}

    def forget_earlier_runs(self) -> None:
        # Dates are compared with themselves, since the clocks of a cluster can differ.
        self.earlier = self._dates()

    def summary(self) -> str:
        places: dict[str, Path] = {}
        for log, date in self._dates().items():
            if date != self.earlier.get(log):
                message = log.read_text("utf-8", "replace").partition(_FAILED)[2].strip()
                places.setdefault(message, log.relative_to(self.folder).with_suffix(""))
        return "".join(f"\nError in {place}: {message}\n" for message, place in places.items() if message)[:-1]
