"""`pidan-bench run`, `tune`, `freeze` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from pidan_bench.bench.cli.options import DryRun, Jobs, Only, Scheduler, SuiteName, option
from pidan_bench.bench.messages.escaping import printable
from pidan_bench.bench.messages.progress import tell

DEFENSE = "defense."
IMPORTS = "Victims trained elsewhere"
TimeLimit = Annotated[
    float | None,
    option("--time-limit", "SECONDS", "Fail a defense that takes longer on one victim."),
]


def run(
    name: SuiteName,
    defense: Annotated[
        list[str] | None,
        option(
            "--defense",
            "NAME|FILE.py",
            "Run only these defenses. A file runs beside the suite's own. Repeatable.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    replace: Annotated[
        bool,
        typer.Option("--replace", help="Recompute the records of victims that come out changed."),
    ] = False,
    out: Annotated[
        Path | None,
        option(
            "--out",
            "DIR",
            "By default `results`, or `local-results` for demo, plug-in files, imported victims "
            "and --set.",
        ),
    ] = None,
    only: Only = None,
    settings: Annotated[
        list[str] | None,
        option(
            "--set",
            "KEY=VALUE",
            "Change a setting in every scenario, or as defense.KEY in --defense. Repeatable.",
        ),
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Run the defenses again, whatever is stored of them.")
    ] = False,
    retrain: Annotated[
        bool,
        typer.Option(
            "--retrain", help="Train again without what --defense removes: the backdoor left."
        ),
    ] = False,
    time_limit: TimeLimit = None,
    trusted: Annotated[
        str | None, option("--trusted", "FILE", "Clean samples, if SUITE has none.", IMPORTS)
    ] = None,
    label: Annotated[str | None, option("--label", "COLUMN", "As for scan.", IMPORTS)] = None,
    ignore: Annotated[
        list[str] | None, option("--ignore", "COLUMN", "As for scan.", IMPORTS)
    ] = None,
    encoding: Annotated[str | None, option("--encoding", "NAME", "As for scan.", IMPORTS)] = None,
    decimal: Annotated[str | None, option("--decimal", "MARK", "As for scan.", IMPORTS)] = None,
) -> None:
    """Run what is missing of a suite, and print its table."""
    from pidan_bench.bench import suites
    from pidan_bench.bench.running import pruning, runner, stores
    from pidan_bench.bench.running.dry_run import of_run
    from pidan_bench.bench.running.selection import Selection
    from pidan_bench.bench.storage.cache import Cache
    from pidan_bench.bench.suites.grid import assignment

    cache = Cache()
    changes = dict(map(assignment, settings or []))
    overrides = {key: value for key, value in changes.items() if not key.startswith(DEFENSE)}
    own = {key.removeprefix(DEFENSE): changes[key] for key in changes if key not in overrides}
    reading = {"trusted_file": trusted, "label": label, "ignore": ignore}
    reading |= {"encoding": encoding, "decimal": decimal}
    suite = suites.load(name, cache, overrides, {k: v for k, v in reading.items() if v})
    chosen = [*map(assignment, only or [])]
    selection = Selection.of(
        suite, defense or [], chosen, own, rerun=rerun, time_limit=time_limit, retrain=retrain
    )
    out = out or stores.default_out(selection, varied=bool(changes))
    store = stores.store_for(suite, out, writes=not dry_run)
    selection = stores.with_tunings(selection, out)
    if dry_run:
        print(*of_run(selection, store, cache, replace, None if scheduler else jobs), sep="\n")
        return

    pruning.remember(suite, cache)
    failures = runner.run(selection, store, cache, jobs=jobs, scheduler=scheduler, replace=replace)
    from pidan_bench.bench import report

    try:
        report.render(out, suite.name)
    except OSError as error:
        raise OSError(
            f"{error.filename or out} could not be written: {error.strerror}. The records are "
            f"safe in {store.folder}, and `pidan-bench report` with the same --out writes the rest."
        ) from error
    finally:
        print(report.summary(out, suite.name))
    if retrain:
        print(f"\n{report.backdoor_left(out, suite.name, selection.retrain)}")
    for left in selection.leftovers(store):
        tell(f"{left} is from an earlier run. To drop it, delete {store.file_of(left)}.")
    if failures:
        tell(f"{len(failures)} of this run's jobs failed, as said above. The rest are recorded.")
        raise typer.Exit(1)


def tune(
    name: Annotated[
        str, typer.Argument(metavar="SUITE", help="A suite that is not ranked, by name or file.")
    ] = "standard-dev",
    defense: Annotated[
        list[str] | None,
        option("--defense", "NAME|FILE.py", "By default the suite's own. Repeatable."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        option("--out", "DIR", "As for run, which looks for the tuning in the same folder."),
    ] = None,
    time_limit: TimeLimit = None,
) -> None:
    """Find each defense's best variant and thresholds, for the suites that rank it tuned."""
    from pidan_bench.bench import suites
    from pidan_bench.bench.records.store import TUNINGS
    from pidan_bench.bench.report import tuning_table
    from pidan_bench.bench.running import pruning, stores, tuning
    from pidan_bench.bench.running.selection import Selection
    from pidan_bench.bench.storage.cache import Cache

    cache = Cache()
    suite = suites.load(name, cache)
    selection = Selection.of(suite, defense or [], beside_others=False, time_limit=time_limit)
    out = out or stores.default_out(selection, varied=False)
    store = stores.store_for(suite, out)
    pruning.remember(suite, cache)
    print(tuning_table(tuning.tune(selection, store, cache, jobs=jobs, scheduler=scheduler)))
    print(f"\nStored in {printable(store.folder / TUNINGS)}.")


def freeze(
    name: SuiteName,
    only: Only = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
) -> None:
    """Store a suite's victims beside its file, so that nobody has to train them again."""
    from pidan_bench.bench import suites
    from pidan_bench.bench.running import freezing
    from pidan_bench.bench.running.dry_run import of_freeze
    from pidan_bench.bench.storage.cache import Cache
    from pidan_bench.bench.suites.cases import frozen_folder
    from pidan_bench.bench.suites.grid import assignment

    cache = Cache()
    suite = suites.load(name, cache)
    sources = freezing.unfrozen(suite, suite.select([*map(assignment, only or [])]))
    if dry_run:
        print(*of_freeze(suite.name, sources, cache, None if scheduler else jobs), sep="\n")
        return
    failures = freezing.freeze(suite, sources, cache, jobs, scheduler)
    assert suite.path is not None
    files = [*(folder := frozen_folder(suite.path)).glob("*.xz")]
    size = sum(file.stat().st_size for file in files)
    print(f"{printable(folder)} holds {len(files)} frozen victims, in {size / 1e6:.1f} MB.")
    if failures:
        raise typer.Exit(1)


def export(
    name: SuiteName,
    out: Annotated[Path, option("--out", "DIR", "It gets a folder for each victim.")],
    only: Only = None,
) -> None:
    """Write victims' poisoned, trusted, test and triggered sets, and the truth."""
    from pidan_bench.bench import suites
    from pidan_bench.bench.running import exporting, pruning
    from pidan_bench.bench.running.opened import SuiteVictim
    from pidan_bench.bench.running.selection import Selection
    from pidan_bench.bench.storage.cache import Cache
    from pidan_bench.bench.storage.output import check_writable
    from pidan_bench.bench.suites.grid import assignment

    cache = Cache()
    suite = suites.load(name, cache)
    selection = Selection(suite, suite.select([*map(assignment, only or [])]), ())
    check_writable(out)
    folders = {source: exporting.folder_for(source, out) for source in selection.opened()}
    pruning.remember(suite, cache)
    for source, folder in folders.items():
        exporting.export(SuiteVictim.of(source, suite, cache), folder)
        print(f"{printable(folder)}: {printable(source)}")
