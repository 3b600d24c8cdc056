"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bench.errors import InputError

RESULTS, LOCAL_RESULTS = Path("results"), Path("local-results")


def option(name: str, metavar: str, text: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False, **more
    )


SuiteName = Annotated[
    str, typer.Argument(metavar="SUITE", help="A name from `pidan-bench list`, or a TOML file.")
]
Results = Annotated[Path, option("--out", "DIR", "The results folder. By default `results`.")]


def check_folder(path: Path) -> None:
    """Refuse a results folder that cannot be made, before any work is done for it."""
    existing = next(part for part in (path, *path.parents) if part.exists())
    if not existing.is_dir():
        raise InputError(f"--out {path}: {existing} is a file, not a folder.")
