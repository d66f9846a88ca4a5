"""The `lodlib` command."""

import argparse
import shutil
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import lodlib
from lodlib.config.loading import DEFAULT_CONFIG, read_config
from lodlib.config.paths import ROOT
from lodlib.errors import InputError

# Snakemake's usual options that describe or tidy a run, and make no report.html.
_NO_RUN = (
    *("dryrun", "unlock", "report", "lint", "list_rules", "list_target_rules", "list_changes"),
    *("dag", "rulegraph", "filegraph", "summary", "detailed_summary", "cleanup_metadata"),
)


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        if argv[:1] == ["run"]:
            return run(argv[1:])
        arguments = _parser().parse_args(argv)
        if arguments.command == "check":
            from lodlib.commands.check import check

            print(check(arguments.configfile))
        else:
            config = init(arguments.directory, arguments.data)
            print(f"Wrote {config}. In {arguments.directory}, edit it and use `lodlib check` and `lodlib run`.")
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lodlib", description=(lodlib.__doc__ or "").partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"lodlib {lodlib.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="start a study from the example, or from your own file")
    init.add_argument("directory", metavar="DIR", type=Path)
    init.add_argument("--data", metavar="FILE", type=Path, help="draft the config from this data file")
    check = commands.add_parser("check", help="show how the data are read, without fitting")
    check.add_argument("--configfile", metavar="FILE", default=DEFAULT_CONFIG, help="default: %(default)s")
    commands.add_parser("run", help="run the workflow in this directory; takes Snakemake's options")
    return parser


def init(directory: Path, data: Path | None) -> Path:
    """Write a study's config in `directory`, and return its path. No file is ever overwritten."""
    if data is not None:
        from lodlib.commands.drafting import draft_study

        return draft_study(directory, data)
    data_files = sorted(path.relative_to(ROOT) for path in (ROOT / "config" / "data").iterdir())
    files = [Path(DEFAULT_CONFIG), *data_files]
    for file in files:
        if (directory / file).exists() or (directory / file).is_symlink():
            raise InputError(f"{directory / file} exists already. Choose another directory.")
    for file in files:
        (directory / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / file, directory / file)  # without the permissions of a read-only install
    return directory / DEFAULT_CONFIG


def run(options: Sequence[str]) -> int:
    """Run Snakemake on the packaged workflow."""
    from snakemake import cli
    from snakemake.exceptions import print_exception

    words = ["--snakefile", str(ROOT / "Snakefile"), "--rerun-incomplete", *_with_packaged_profiles(options)]
    try:
        parser, arguments = cli.parse_args(words)
    except Exception as error:
        print_exception(error)
        return 1
    if arguments.cores is None and arguments.jobs is None:
        parser, arguments = cli.parse_args(["--cores", "all", *words])
    if misplaced := [target for target in arguments.targets if target.endswith((".yaml", ".yml"))]:
        raise InputError(f"To use {misplaced[0]} as the config, write --configfile before it.")
    directory = Path(arguments.directory or ".").resolve()
    arguments.configfile = [_found_in(directory, Path(path)) for path in arguments.configfile or []]
    # Snakemake loads these, running any template code in them, before the Snakefile can object.
    for path in arguments.configfile:
        read_config(path)
    with ExitStack() as stack:
        if not arguments.dryrun:
            stack.enter_context(_only_run_in(directory))
        succeeded = cli.args_to_api(arguments, parser)
    page = directory / ("results/validation/report.html" if arguments.targets else "results/report.html")
    made_page = set(arguments.targets) <= {"validate"} and not any(vars(arguments).get(key) for key in _NO_RUN)
    if succeeded and made_page and page.exists():
        print(f"Report: {page}", file=sys.stderr)
    return 0 if succeeded else 1


def _found_in(directory: Path, config: Path) -> Path:
    """Snakemake looks for a config only from where the command was typed, not in its --directory."""
    return directory / config if not config.exists() and (directory / config).exists() else config


def _with_packaged_profiles(options: Sequence[str]) -> list[str]:
    """Let `--profile slurm` mean the packaged profile, unless the user has one of that name."""
    from snakemake.cli import get_profile_dir

    packaged = {path.name: str(path) for path in (ROOT / "config" / "profiles").iterdir()}
    words = [w for option in options for w in (option.split("=", 1) if option.startswith("--profile=") else [option])]
    return [
        packaged[word] if before == "--profile" and word in packaged and not get_profile_dir(word) else word
        for before, word in zip(["", *words], words, strict=False)
    ]


@contextmanager
def _only_run_in(directory: Path) -> Iterator[None]:
    """Refuse a second run in `directory`, and clear the locks of an earlier one that was killed.

    Snakemake's locks outlive a killed process. The operating system's do not, which tells the two apart.
    """
    from filelock import FileLock, Timeout

    state = directory / ".snakemake"
    state.mkdir(parents=True, exist_ok=True)
    unfinished, host = state / "lodlib.running", socket.gethostname()
    with ExitStack() as stack:
        with suppress(NotImplementedError):  # a file system without locks: Snakemake's own still hold
            try:
                stack.enter_context(FileLock(state / "lodlib.lock", timeout=0))
            except Timeout as error:
                raise InputError(f"lodlib is running in {directory} already. Wait for it, or stop it.") from error
            # A lock may not reach across machines, so only this machine's runs count as dead.
            if unfinished.exists() and unfinished.read_text() == host:
                shutil.rmtree(state / "locks", ignore_errors=True)
        if not any((state / "locks").glob("*")):
            unfinished.write_text(host)
            stack.callback(unfinished.unlink, missing_ok=True)
        yield


if __name__ == "__main__":
    sys.exit(main())
