"""Running the benchmark from Python. `pidan_bench` offers these names."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pidan_bench.bench import suites
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.inputs.readers import TableOptions
from pidan_bench.bench.inputs.truth import check_truth
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.records import Store
from pidan_bench.bench.records.metrics import Truth
from pidan_bench.bench.records.schema import Tuning
from pidan_bench.bench.running import pruning, runner, stores, tuning
from pidan_bench.bench.running.opened import SuiteVictim
from pidan_bench.bench.running.selection import Selection
from pidan_bench.bench.storage.cache import Cache
from pidan_bench.bench.storage.hashing import digest_of, hash_of
from pidan_bench.bench.suites import Case, Conditions, Suite, grid, variants
from pidan_bench.bench.victims import Imported, Source, Victim
from pidan_bench.checking import checks_types
from pidan_bench.defenses import Evidence

if TYPE_CHECKING:
    import pandas as pd

    from pidan_bench.bench.inputs.models import ModelEvidence

Named = str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class RunResults:
    """What a results folder held of a suite when a run finished.

    Attributes:
        suite, out: the suite's name there, and the folder.
        failures: a message for each job that failed.
        leaderboard: one row a defense, the best first.
        records: one row for each defense on each case, with columns such as `metrics.f1`.
    """

    suite: str
    out: Path
    failures: tuple[str, ...]
    leaderboard: pd.DataFrame
    records: pd.DataFrame

    @classmethod
    def read(cls, suite: Suite, out: Path, failures: Sequence[str]) -> RunResults:
        import pandas as pd

        from pidan_bench.bench import report

        store = Store.of(out, suite.name)
        planned, victims = {case.id for case in suite.cases}, store.victims()
        lines = [dict(r) for r in store.results(victims) if r["case"] in planned]
        board = report.leaderboard(out, suite.name)
        return cls(suite.name, out, tuple(failures), board, pd.json_normalize(lines))

    def render(self) -> list[Path]:
        """Write the tables, the figures and the page into the folder, as the command does."""
        from pidan_bench.bench import report

        return report.render(self.out, self.suite)

    def __repr__(self) -> str:
        columns = [name for name in ("rank", "defense", "f1") if name in self.leaderboard]
        return f"{self.suite}, in {self.out}\n{self.leaderboard[columns].to_string(index=False)}"


@checks_types
def run(
    suite: Named | Victim | Iterable[Victim],
    defenses: variants.Choice | Sequence[variants.Choice] = (),
    *,
    only: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: Named = stores.LOCAL_RESULTS,
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    rerun: bool = False,
    retrain: bool = False,
    time_limit: float | None = None,
) -> RunResults:
    """Run what is missing of a suite, as `pidan-bench run` does.

    Args:
        suite: a built-in name, a suite file, victims in a file or folder, or `Victim` objects.
        defenses: names, files, classes or instances. By default the suite's own.
        only: the cases with these settings. A list holds alternatives.
        settings: changes to every scenario, as `--set` makes them.
        retrain: also measure the backdoor that these defenses leave.

    A job that fails gives a warning, and stops no other.
    """
    cache, folder = Cache(), Path(out).absolute()
    loaded = _suite(suite, cache, settings)
    chosen = _listed(defenses)
    selection = Selection.of(
        loaded, chosen, _pairs(only), rerun=rerun, time_limit=time_limit, retrain=retrain
    )
    store = stores.store_for(loaded, folder)
    pruning.remember(loaded, cache)
    selection = stores.with_tunings(selection, folder)
    failures = runner.run(selection, store, cache, jobs=jobs, scheduler=scheduler, replace=replace)
    if failures:
        warnings.warn(f"{len(failures)} jobs failed. The first: {failures[0]}", stacklevel=3)
    return RunResults.read(loaded, folder, failures)


@checks_types
def tune(
    suite: Named = "standard-dev",
    defenses: variants.Choice | Sequence[variants.Choice] = (),
    *,
    out: Named = stores.LOCAL_RESULTS,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> dict[str, Tuning]:
    """Find each defense's best variant and cut-offs, as `pidan-bench tune` does.

    The arguments are those of `run`, and the suite may not be ranked. The tunings are returned by
    variant, and stored in `out`, where a later `run` with the same `out` finds them.
    """
    cache = Cache()
    loaded = _suite(suite, cache, None)
    selection = Selection.of(loaded, _listed(defenses), beside_others=False, time_limit=time_limit)
    store = stores.store_for(loaded, Path(out).absolute())
    pruning.remember(loaded, cache)
    return tuning.tune(selection, store, cache, jobs=jobs, scheduler=scheduler)


@checks_types
def victims(
    suite: Named,
    only: Mapping[str, Any] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    **having: Any,
) -> Sequence[SuiteVictim]:
    """A suite's victims, or those with certain settings, as in `victims("demo", attack="tact")`.

    Each is opened when it is first taken from the list, and trained then if it has to be. A key
    with a dot goes in `only`, as in `only={"trigger.size": 4}`.
    """
    cache = Cache()
    loaded = _suite(suite, cache, settings)
    selection = Selection(loaded, loaded.select(_pairs({**(only or {}), **having})), ())
    sources = selection.opened()
    pruning.remember(loaded, cache)
    return _Victims(sources, loaded, cache)


@checks_types
def import_victim(
    source: Any,
    data: Any = None,
    trusted: Any = None,
    *,
    poisoned: Any = None,
    covers: Any = None,
    triggered: Any = None,
    name: str | None = None,
    **options: Any,
) -> Victim:
    """A victim that was trained elsewhere, for `run` or for a look at its evidence.

    Args:
        source: a file with the truth in it, an `Evidence`, or a torch model.
        data, trusted: a model's training set and clean samples, as `scan_model` takes them. For a
            file, `trusted` is another file.
        poisoned, covers: one boolean for each training sample, unless the file has them.
        triggered: for a model, test samples with the trigger and the labels that the attacker
            wants. The victim is invalid if fewer than half get them.
        options: the keywords by which `scan_file` reads a file, or `scan_model` a model.
    """
    cache = Cache()
    if triggered is not None and isinstance(source, str | PathLike | Evidence):
        raise InputError("triggered= measures a torch model. Give the model, or leave it out.")
    if isinstance(source, str | PathLike):
        if not (data is poisoned is covers is None):
            raise InputError(f"{fspath(source)} must hold its own labels, poisoned and covers.")
        if not isinstance(trusted, str | PathLike | None):
            raise InputError(f"With a file, trusted must be another file, not {trusted!r:.60}.")
        ignore = options.pop("ignore", ())
        how = TableOptions(ignore=(ignore,) if isinstance(ignore, str) else (*ignore,), **options)
        path, other = Path(source), Path(trusted) if trusted else None
        return Imported.from_file(name or path.name, path, other, how, cache).obtain(cache)

    title, success = name or "the victim", None
    if isinstance(source, Evidence):
        evidence, class_names = source, list[Any](range(source.classes))
        masks = check_truth(title, poisoned, covers, len(evidence.labels))
    else:
        read, masks = _of_model(title, source, data, trusted, poisoned, covers, options)
        evidence, class_names = read.evidence, read.labels
        if triggered is not None:
            success = read.accuracy("the triggered set", triggered)
    truth = Truth(evidence.labels, *masks)
    name = name or f"victim-{digest_of(evidence.features, truth.labels, truth.poisoned)[:8]}"
    return Imported.of(name, evidence, truth, class_names, cache, success).obtain(cache)


def _of_model(
    name: str, model: Any, data: Any, trusted: Any, poisoned: Any, covers: Any, options: Any
) -> tuple[ModelEvidence, Any]:
    """The truth is of the whole data set, of which a sampler may reach only a part."""
    from torch.utils.data import DataLoader

    from pidan_bench.bench.inputs.models import read_model

    if data is None:
        raise InputError(
            "A model needs its training set: import_victim(model, data, poisoned=...)."
        )
    dataset = data.dataset if isinstance(data, DataLoader) else data
    masks = check_truth(name, poisoned, covers, len(dataset)) if hasattr(dataset, "__len__") else ()
    notes: list[str] = []
    read = read_model(model, data, trusted, notes=notes, **options)
    for note in notes:
        tell(f"Note: {note}")
    return read, [mask[read.rows] for mask in masks]


@dataclass(frozen=True, repr=False)
class _Victims(Sequence[SuiteVictim]):
    sources: list[Source]
    suite: Suite
    cache: Cache

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, sources=self.sources[index])
        return SuiteVictim.of(self.sources[index], self.suite, self.cache)

    def __repr__(self) -> str:
        return "[" + ",\n ".join(f"<Victim {source}>" for source in self.sources) + "]"


def _suite(
    suite: Named | Victim | Iterable[Victim], cache: Cache, settings: Mapping[str, Any] | None
) -> Suite:
    if isinstance(suite, str | PathLike):
        return suites.load(fspath(suite), cache, grid.dotted(settings or {}))
    if settings:
        raise InputError("settings change a suite's scenarios, and these victims are made already.")
    if isinstance(suite, _Victims):
        sources = suite.sources
    else:
        sources = [victim.source for victim in ([suite] if isinstance(suite, Victim) else suite)]
    ids = {source.id for source in sources}
    if not sources or len(ids) < len(set(sources)):
        raise InputError("Give at least one victim, and give imported ones different names.")
    cases = tuple(Case(source, Conditions()) for source in dict.fromkeys(sources))
    rows = variants.distinct(variants.named("@features"))
    name = f"victims-{hash_of(sorted(ids))[:8]}"
    return Suite(name, None, "", cases, rows, ranked=True, is_ad_hoc=True)


def _listed(defenses: Any) -> Sequence[variants.Choice]:
    several = isinstance(defenses, Sequence) and not isinstance(defenses, str)
    return defenses if several else [defenses]


def _pairs(only: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    return [
        (key, value)
        for key, values in (only or {}).items()
        for value in (values if isinstance(values, list | set) else [values])
    ]
