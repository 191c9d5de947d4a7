"""Copy-number profiles, clones and evolutionary trees from single-cell DNA sequencing."""

import argparse
import ast
import io
import os
import sys
from pathlib import Path

from karyotree import __version__
from karyotree.cli.progress import run_with_progress
from karyotree.model.errors import InputError
from karyotree.workflow.location import default_config, workflow_root
from karyotree.workflow.locks import clear_stale_lock

FULL_LOG = "--full-log"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="karyotree", description=__doc__)
    parser.add_argument("--version", action="version", version=f"karyotree {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write config.yaml and samples.tsv into this folder")
    init.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="draft the sheet from the files here (default: copy the example cohort)",
    )
    check = commands.add_parser(
        "check", help="read the config, the sheet and every input, and list all faults"
    )
    check.add_argument("--configfile", type=Path, help="default: config.yaml or config/config.yaml")
    commands.add_parser(
        "run",
        help="run the workflow with these Snakemake arguments; --profile takes local, slurm or "
        f"cluster, and {FULL_LOG} shows Snakemake's whole log on a terminal too",
    )
    curate = commands.add_parser("curate", help="write a finished run's curation table, to edit")
    curate.add_argument("folder", type=Path, help="of a sample or a patient, such as results/T10")
    curate.add_argument(
        "table", nargs="?", type=Path, help=".xlsx or .tsv (default: NAME.curation.xlsx)"
    )
    commands.add_parser("step", help="run one step alone; `step NAME --help` lists its flags")
    return parser


def _with_profiles_found(arguments: list[str]) -> list[str]:
    """The names of the profiles that karyotree ships become their paths."""
    words = [
        part for a in arguments for part in (a.split("=", 1) if a.startswith("--profile=") else [a])
    ]
    for i, word in enumerate(words[1:], 1):
        shipped = workflow_root() / "workflow/profiles" / word
        if words[i - 1] == "--profile" and not Path(word).exists() and shipped.is_dir():
            words[i] = str(shipped)
    return words


def _run(arguments: list[str]) -> None:
    given = ("--config", "-C", "--directory", "-d", "--help", "-h")
    if default_config() is None and not any(word.startswith(given) for word in arguments):
        raise InputError(
            "there is no config.yaml here. Run `karyotree init`, or give --configfile."
        )
    # Last comes the user's part: Snakemake's options that take lists would swallow ours.
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(workflow_root() / "Snakefile")]
    command += _with_profiles_found([word for word in arguments if word != FULL_LOG])
    if not any(
        word.startswith(("--directory", "-d", "--unlock", "--nolock")) for word in arguments
    ):
        clear_stale_lock()
    if sys.stderr.isatty() and FULL_LOG not in arguments:
        sys.exit(run_with_progress(command))
    os.execv(sys.executable, command)


def _step(arguments: list[str]) -> None:
    scripts = {path.stem: path for path in sorted((workflow_root() / "scripts").glob("*.py"))}
    if not arguments or arguments[0] in ("-h", "--help"):
        print("usage: karyotree step NAME [FLAGS]\n")
        for name, path in scripts.items():
            summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or name
            print(f"  {name:<24}{summary.splitlines()[0]}")
        sys.exit(0)
    if (script := scripts.get(arguments[0].replace("-", "_"))) is None:
        from karyotree.workflow.schema import nearest

        raise InputError(f'there is no step "{arguments[0]}". {nearest(arguments[0], scripts)}')
    os.execv(sys.executable, [sys.executable, str(script), *arguments[1:]])


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail on an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if sys.argv[1:2] == ["run"]:
            _run(sys.argv[2:])
        if sys.argv[1:2] == ["step"]:
            _step(sys.argv[2:])
        args = _parser().parse_args()
        # Imported here, so that `run` and `--help` start at once.
        if args.command == "init":
            from karyotree.cli.init import initialise

            initialise(args.folder)
        elif args.command == "curate":
            from karyotree.cli.curate import curate

            curate(args.folder, args.table)
        else:
            from karyotree.cli.check import check_cohort

            sys.exit(2 if check_cohort(args.configfile) else 0)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
