"""`pidan-bench list`, `data` and `cache`."""

import inspect
import textwrap
import tomllib
from dataclasses import MISSING, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pidan_bench.bench.cli.options import option
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.escaping import printable

FIRST_SUITES = ("demo", "standard", "photos", "text")


class Level(StrEnum):
    OUTER = "outer"
    INNER = "inner"


def list_everything() -> None:
    """Show the suites, data sets, networks, attacks, defenses and their settings."""
    from pidan_bench import attacks, defenses
    from pidan_bench.bench import suites
    from pidan_bench.bench.data import DATASETS
    from pidan_bench.bench.networks import NETWORKS
    from pidan_bench.bench.storage.cache import Cache

    print("Suites")
    known = suites.built_in()
    for number, name in enumerate(dict.fromkeys([*FIRST_SUITES, *known])):
        if number == len(FIRST_SUITES):
            print("\nOther suites: for tuning, and the PiDAn paper's experiments")
        path = known[name]
        _row(name, tomllib.loads(path.read_text(encoding="utf-8"))["description"])
    print("\nData sets")
    store = Cache()
    for name in dict.fromkeys([*DATASETS, *store.keys("data")]):
        ready = name == "digits" or store.facts("data", name)
        _row(name, "ready" if ready else "downloaded on first use")
    kinds: dict[str, Any] = {
        "Networks": NETWORKS.available(),
        "Attacks": attacks.available(),
        "Defenses": defenses.available(),
    }
    for title, available in kinds.items():
        print(f"\n{title}")
        for name, kind in available.items():
            _row(name, (inspect.getdoc(kind) or "").partition("\n")[0])
            if needs := sorted(getattr(kind, "needs", ())):
                _row("", f"needs: {', '.join(needs)}")
            if defaults := _defaults(kind):
                _row("", " ".join(defaults))


def data(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="A built-in data set, or a new name for your own."),
    ],
    paths: Annotated[
        list[Path] | None,
        option("--from", "PATH", "Import this archive, folder or table of texts. Repeatable."),
    ] = None,
    size: Annotated[
        int | None,
        option("--size", "PIXELS", "The side for your own images; 32 by default.", min=8, max=512),
    ] = None,
    level: Annotated[
        Level | None,
        option("--classes", "outer|inner", "Which of two levels of folders are your classes."),
    ] = None,
    text: Annotated[
        str | None, option("--text", "COLUMN", "Your table's texts, if not 'text' or 'sentence'.")
    ] = None,
    label: Annotated[
        str | None, option("--label", "COLUMN", "Your table's labels, if not 'label'.")
    ] = None,
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "Your table's code page, such as cp1252.")
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Import the official files anew, though it is cached.")
    ] = False,
) -> None:
    """Download a data set, or import a local archive, folder or table of texts."""
    from pidan_bench.bench.data import DATASETS, digest, install, load, store, texts
    from pidan_bench.bench.inputs.readers import TableOptions, formats
    from pidan_bench.bench.inputs.readers.texts import read_texts
    from pidan_bench.bench.storage.cache import Cache

    own = paths if paths and name not in DATASETS else []
    tables = [path for path in own if not path.is_dir() and formats.is_table(path)]
    for flag, column in (("--text", text), ("--label", label), ("--encoding", encoding)):
        if column is not None and not tables:
            raise InputError(f"{flag} is for importing your own table, under a name of its own.")
    for flag, value in (("--size", size), ("--classes", level)):
        if value is not None and (tables or not own):
            raise InputError(f"{flag} is for importing your own folder, under a name of its own.")
    if tables:
        if len(own) > 1:
            raise InputError(f"{tables[0]} is a table, so it must be the only --from. Join them.")
        rows, classes = read_texts(tables[0], text, TableOptions(label, encoding=encoding))
        found = texts.own(str(tables[0]), rows, classes.codes, [*map(str, classes.labels)])
        dataset = store(name, found, Cache())
    elif paths or again:
        dataset = install(name, paths or [], Cache(), size or 32, level.value if level else None)
    else:
        dataset = load(name, Cache())
    train, trusted, test = (
        len(part.labels) for part in (dataset.for_attack("train"), dataset.trusted, dataset.test)
    )
    print(
        f"{name}: {dataset.classes} classes, with {train:,} training, {trusted:,} trusted and "
        f"{test:,} test {dataset.modality}."
    )
    if name not in DATASETS:
        for number, title in enumerate(dataset.names):
            print(f"{number:>4}  {printable(title)}")
    for note in dataset.notes:
        print(printable(note))
    if name in DATASETS and DATASETS[name].published not in (None, digest(name, Cache())):
        print("These are not the very pixels on which the published results were made.")
        if not (paths or again):
            print(f"`pidan-bench data {name} --again` imports those. Your victims then train anew.")


def cache(
    prune: Annotated[bool, typer.Option("--prune", help="Remove what no suite uses.")] = False,
) -> None:
    """Show the cache's size, or remove what no suite uses."""
    from pidan_bench.bench.running import pruning
    from pidan_bench.bench.storage.cache import Cache

    store = Cache()
    if prune:
        print(f"Removed {pruning.prune(store)} entries.")
    print(printable(store.root))
    sizes = {kind: store.size(kind) for kind in pruning.KINDS}
    for kind, size in (*sizes.items(), ("total", sum(sizes.values()))):
        count = f"  in {len(keys)} entries" if (keys := store.keys(kind)) else ""
        print(f"  {kind:<10}{size / 1e6:>10,.1f} MB{count}")


def _row(name: str, text: str) -> None:
    lead = f"  {printable(name):<23} "
    print(
        textwrap.fill(printable(text), 100, initial_indent=lead, subsequent_indent=" " * 26) or lead
    )


def _defaults(kind: Any, prefix: str = "") -> list[str]:
    shown = []
    for field in fields(kind):
        if is_dataclass(field.default):
            shown += _defaults(field.default, f"{field.name}.")
        else:
            value = "" if field.default is MISSING else f"={field.default}"
            shown.append(f"{prefix}{field.name}{value}")
    return shown
