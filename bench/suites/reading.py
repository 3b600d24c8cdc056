"""Reading a suite file, and refusing whatever in it cannot work."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.inputs.readers import formats
from pidan_bench.bench.storage.cache import Cache
from pidan_bench.bench.storage.hashing import hash_of
from pidan_bench.bench.suites import grid, variants
from pidan_bench.bench.suites.cases import COUNTS, CaseReader
from pidan_bench.bench.suites.suite import Case, Conditions, Suite
from pidan_bench.bench.victims import Source
from pidan_bench.plugins import SettingError, build, require, setting_keys, suggest

PATHS = ("attack", "network", "victim", "trusted_file")
"""The keys whose value may be a path: from the suite's folder, or in an override from here."""


@dataclass(frozen=True)
class SuiteFile:
    scenarios: Annotated[list[dict[str, Any]], Field(min_length=1)]
    format: Literal[1] = 1
    description: str = ""
    ranked: bool = False
    sweep: str | tuple[str, ...] = ()
    defenses: Annotated[list[str | dict[str, Any]], Field(min_length=1)] = field(
        default_factory=lambda: ["@features"]
    )
    analyses: tuple[Literal["flattening"], ...] = ()
    showcase: bool = False
    verdicts: bool = False
    frozen: bool = False
    tuned_on: str | None = None
    retrained: dict[str, Any] = field(default_factory=dict)
    forms: dict[str, dict[str, Any]] = field(default_factory=dict)


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def is_built_in(path: Path | None) -> bool:
    return path is not None and path.resolve().parent == Path(__file__).resolve().parent


def load(
    choice: str,
    cache: Cache,
    overrides: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Suite:
    """A suite by name or by path, or the suite of the imported victims at a path.

    Overrides replace a setting in all of its scenarios. `reading` says how to read those victims.
    """
    path, overrides = _find(choice), overrides or {}
    with errors_at(str(path)):
        if _holds_victims(path):
            path = path.resolve() if path.name in ("", "..") else path
            file = SuiteFile(
                [{"victim": path.name, **_with_absolute_paths(reading or {})}], ranked=True
            )
        elif reading:
            raise InputError(f"{path} is a suite, so give {min(reading)} in its [[scenarios]].")
        else:
            file = build(SuiteFile, _read(path), strict=True)
        cases = _cases(file.scenarios, _with_absolute_paths(overrides), CaseReader(path, cache))
        sweep = (file.sweep,) if isinstance(file.sweep, str) else file.sweep
        rows = [variant for item in file.defenses for variant in _variants(item, path)]
        known = {key for case in cases for key in case.settings()} if sweep else set()
        known |= {f"defense.{key}" for variant in rows for key in variant.build().settings()}
        for key in sweep:
            require(key in known, "sweep", f"{key} is no setting. {suggest(key, sorted(known))}")
        trained = all(case.source.training for case in cases)
        require(trained or not file.analyses, "analyses", "cannot run on an imported victim")
        tuned_on = _tuning_suite(file.tuned_on, path)
        retrained = [pair for point in grid.expand(file.retrained) for pair in point.items()]
        forms = {label: grid.expand(table) for label, table in file.forms.items()}
    return Suite(
        name=name_of(path.stem, overrides),
        path=path.resolve(),
        description=file.description,
        cases=cases,
        variants=variants.distinct(rows),
        ranked=file.ranked,
        tuned_on=tuned_on,
        sweep=sweep,
        analyses=file.analyses,
        showcase=file.showcase,
        verdicts=file.verdicts,
        frozen_only=file.frozen and not overrides.keys() - setting_keys(Conditions),
        is_ad_hoc=_holds_victims(path),
        overrides=_with_absolute_paths(overrides),
        retrained_only=retrained,
        forms=forms,
    )


def name_of(stem: str, overrides: Mapping[str, Any]) -> str:
    """The name of a suite's folder of records, which differs where its settings do."""
    name = "_".join([stem, *(f"{key}-{value}" for key, value in sorted(overrides.items()))])
    name = re.sub(r"[^\w.+-]+", "-", name).strip(".-") or "suite"
    return name if len(name) <= 80 else f"{name[:63]}-{hash_of(name)}"


def _find(choice: str) -> Path:
    known, path = built_in(), Path(choice).expanduser()
    if choice in known:
        return known[choice]
    if not path.exists():
        hint = "" if path.suffix else f" {suggest(choice, known)}"
        raise InputError(f"{choice} is neither a built-in suite nor a file.{hint}")
    return path


def _tuning_suite(choice: str | None, path: Path) -> str | None:
    if choice is None:
        return None
    known = choice in built_in() or (path.parent / choice).is_file()
    require(known, "tuned_on", f"{choice} is neither a built-in suite nor a file beside this one")
    return name_of(Path(choice).stem, {})


def _holds_victims(path: Path) -> bool:
    if path.is_dir():
        return True
    suffix = formats.suffix(path)
    if suffix == ".txt":  # a table, or a suite that Notepad saved
        return b"scenarios" not in path.read_bytes().replace(b"\0", b"")
    return suffix in {*formats.ARRAYS, *formats.TABLES, ".npy"}


def _with_absolute_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A path on the command line starts from the working directory."""

    def absolute(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [absolute(key, item) for item in value]
        is_path = key in PATHS[2:] or str(value).lower().endswith(".py")
        return str(Path(str(value)).expanduser().absolute()) if is_path else value

    return {key: absolute(key, v) if key in PATHS else v for key, v in settings.items()}


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def _cases(
    tables: list[dict[str, Any]], overrides: Mapping[str, Any], reader: CaseReader
) -> tuple[Case, ...]:
    def numbered(number: int) -> AbstractContextManager[None]:
        is_file = not _holds_victims(reader.path)
        return errors_at(f"{reader.path}" + f", [[scenarios]] number {number}" * is_file)

    replaced = {*overrides, *(COUNTS if overrides.keys() & set(COUNTS) else ())}
    kept: list[list[grid.Point]] = []
    for number, table in enumerate(tables, 1):
        with numbered(number):
            written = grid.expand(table)
            grid.check_size(sum(map(len, kept)) + len(written))
            reader.check_keys({key: None for point in written for key in point}, written)
            rest = ({k: v for k, v in point.items() if k not in replaced} for point in written)
            kept.append([*{repr(point): point for point in rest}.values()])
    with errors_at("--set"):
        changes = grid.expand(overrides)
        grid.check_size(sum(map(len, kept)) * len(changes))
        points = [[point | change for point in table for change in changes] for table in kept]
        reader.check_keys(overrides, [point for table in points for point in table])
    cases: list[Case] = []
    for number, expanded in enumerate(points, 1):
        with numbered(number):
            cases += [case for point in expanded for case in reader.cases(point)]
    _check_ids(cases)
    return tuple(dict.fromkeys(cases))


def _check_ids(cases: list[Case]) -> None:
    """Records go by id, so two victims with one would overwrite each other's."""
    sources: dict[str, Source] = {}
    for source in (case.source for case in cases):
        first = sources.setdefault(source.id, source)
        if first != source:
            why = f"two different victims are both called {source}. Rename one's file or plug-in"
            raise SettingError(f"scenarios: {why}")


def _variants(item: str | dict[str, Any], path: Path) -> Iterator[variants.Variant]:
    for point in grid.expand({"name": item} if isinstance(item, str) else item):
        require(isinstance(point.get("name"), str), "defenses", "each table needs a name")
        try:
            yield from variants.named(point.pop("name"), point, near=path.parent)
        except InputError as error:
            raise SettingError(f"defenses: {error}") from error


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Report a setting that cannot work as bad input, and say where it stands."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"{place}: {error}") from error
