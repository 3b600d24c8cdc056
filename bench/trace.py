"""From a results version that somebody has cited to its tables, in the history of a checkout.

Run it as `python -m pidan_bench.bench.trace VERSION`.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.published import PUBLISHED

_TABLES = (":(glob)results/**/*.md", ":(glob)results/pages/*.html")


def trace(version: str, root: Path = PUBLISHED.parent) -> str:
    """The commit that published this version, and the command that prints each of its tables."""
    if not re.fullmatch("[0-9a-f]{8}", version):
        raise InputError(
            f"{version!r} is not a results version: one has 8 digits and letters a to f."
        )
    stamp = f"Results version {version}"
    changes = _git(root, "log", "--reverse", "--format=%h %cs", "-S", stamp, "--", *_TABLES)
    if not changes:
        shallow = _git(root, "rev-parse", "--is-shallow-repository") == ["true"]
        advice = (
            "run `git fetch --unshallow`." if shallow else "it may come from somebody's own run."
        )
        raise InputError(f"No table in the history of {root} has the version {version}: {advice}")
    commit, date = changes[0].split()
    found = _git(root, "grep", "--files-with-matches", "-F", stamp, commit, "--", *_TABLES)
    tables = [name for name in found if ":results/tables/" in name] or found
    commands = (f"  git show {shlex.quote(name)}" for name in tables)
    return "\n".join([f"{stamp} was published on {date}, in commit {commit}:", *commands])


def _git(root: Path, *words: str) -> list[str]:
    try:
        done = subprocess.run(["git", *words], cwd=root, capture_output=True, encoding="utf-8")
    except FileNotFoundError as error:
        raise InputError("Tracing a version needs git.") from error
    if done.returncode:
        raise InputError(f"The history of {root} cannot be read: {done.stderr.strip()}")
    return done.stdout.splitlines()


def main() -> None:
    try:
        print(trace(" ".join(sys.argv[1:])))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
