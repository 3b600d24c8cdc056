"""One suite's folder of records, which several runs may write to at once."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from pydantic import TypeAdapter, ValidationError

from bench.errors import InputError
from bench.files import write_whole
from bench.records.schema import FORMAT, DefenseRecord, Plan, VictimRecord

PLAN, VICTIMS = "suite.json", "victims.jsonl"


class OtherVictimError(RuntimeError):
    """The records in the folder are of a victim with the same settings and another fingerprint."""


@dataclass(frozen=True)
class Store:
    folder: Path

    @classmethod
    def of(cls, out: Path, suite: str) -> "Store":
        return cls(out / "records" / suite)

    def plan(self) -> Plan | None:
        path = self.folder / PLAN
        return _parse(path.read_bytes(), Plan, str(path)) if path.exists() else None

    def victims(self) -> dict[str, VictimRecord]:
        """The victims' records, by id."""
        return {record["victim"]: record for record in _read(self.folder / VICTIMS)}

    def results(self) -> list[DefenseRecord]:
        """The records of every defense and control."""
        return [record for path in self._defense_files() for record in _read(path)]

    def set_plan(self, plan: Plan) -> None:
        with self._lock():
            if self.plan() != plan:
                write_whole(self.folder / PLAN, _plan_text(plan))

    def add_victim(self, record: VictimRecord, replace: bool) -> None:
        """Store a victim. One that was rebuilt differently takes its old records with it."""
        with self._lock():
            old = self.victims().get(record["victim"])
            if old and old["fingerprint"] != record["fingerprint"]:
                if not replace:
                    raise OtherVictimError
                for path in self._defense_files():
                    _write(path, (r for r in _read(path) if r["victim"] != record["victim"]))
            elif old:
                record = {**old, **record, "seconds": old["seconds"]}
            _write(self.folder / VICTIMS, [*_read(self.folder / VICTIMS), record])

    def add_result(self, record: DefenseRecord) -> None:
        with self._lock():
            if self.victims()[record["victim"]]["fingerprint"] != record["fingerprint"]:
                raise OtherVictimError
            path = self.file_of(record["defense"])
            _write(path, [*_read(path), record])

    def file_of(self, defense: str) -> Path:
        return self.folder / f"{defense}.jsonl"

    def _defense_files(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("[!.]*.jsonl") if path.name != VICTIMS)

    def _lock(self) -> FileLock:
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock")


def stores(out: Path) -> list[Store]:
    """The folder of each suite that has run into `out`."""
    return [Store(folder) for folder in sorted((out / "records").glob("[!.]*/"))]


def _key(record: Mapping[str, Any]) -> tuple[str, ...]:
    return record["victim"], record.get("case", ""), record.get("variant", "")


def _read(path: Path) -> list[Any]:
    kind = VictimRecord if path.name == VICTIMS else DefenseRecord
    lines = path.read_bytes().splitlines() if path.exists() else []
    records: dict[tuple[str, ...], Any] = {}
    for number, line in enumerate(lines, 1):
        if line.strip():
            record = _parse(line, kind, place := f"{path}, line {number}")
            if records.setdefault(_key(record), record) != record:
                raise _damaged(place, "an earlier line has another result for the same case")
    return list(records.values())


def _write(path: Path, records: Iterable[Mapping[str, Any]]) -> None:
    """Write the records in order. Of two with one key, the later is kept."""
    latest = {_key(record): record for record in records}
    write_whole(path, "".join(_line(latest[key]) + "\n" for key in sorted(latest)))


def _line(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _plan_text(plan: Plan) -> str:
    """One line for each victim, case and defense, so that a change shows as a short diff."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{\n" + ",\n".join(f"{_line(k)}:{_line(v)}" for k, v in value.items()) + "\n}"
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(map(_line, value)) + "\n]"
        return _line(value)

    return "{\n" + ",\n".join(f"{_line(k)}:{text(v)}" for k, v in plan.items()) + "\n}\n"


def _parse(content: bytes, kind: Any, place: str) -> Any:
    try:
        value = json.loads(content)
        version = value.get("format") if isinstance(value, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"{place} is from a newer pidan-bench. Upgrade to read it.")
        _adapter(kind).validate_python(value, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the record"
        raise _damaged(place, f"{where}: {first['msg'].lower()}") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise _damaged(place, f"it is not JSON: {error}") from None
    return value


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _damaged(place: str, cause: str) -> InputError:
    return InputError(
        f"{place} is damaged ({cause}). The file was left as it is. Restore it, or delete that "
        "part and run the suite again."
    )
