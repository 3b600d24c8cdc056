"""Both installs, each in an environment of its own that borrows only the dependencies."""

import json
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

from tests.support import ROOT, write

FOLDERS = ("attacks", "bench", "defenses", "pidan_bench", "results")
PACKAGED = (*FOLDERS, "pyproject.toml", "README.md", "LICENSE")


def run(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    (source := tmp_path / "source").mkdir()
    for name in PACKAGED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name,
                source / name,
                symlinks=True,
                ignore=shutil.ignore_patterns("__pycache__"),
            )
        else:
            shutil.copy(ROOT / name, source)
    if request.param == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
        (package,) = source.glob("dist/*.whl")
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        for words in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
            run("git", *words, cwd=source)
        package = f"git+{source.as_uri()}"

    home = tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--without-pip", home, cwd=tmp_path)
    (site,) = home.glob("lib/*/site-packages")
    write(site / "dependencies.pth", sysconfig.get_path("purelib"))
    flags = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(home / "bin/python", "-m", "pip", "install", *flags, package, cwd=tmp_path)
    shutil.rmtree(source)
    added = {path.name for path in site.iterdir() if path.suffix not in (".dist-info", ".pth")}
    assert added == {"pidan_bench"}
    where = "from pidan_bench import bench; print(bench.__file__)"
    assert run(home / "bin/python", "-c", where, cwd=tmp_path).startswith(str(site))
    shipped = {path.name for path in (site / "pidan_bench/results").glob("**/*") if path.is_dir()}
    ranked = ("standard", "photos", "text")
    assert shipped <= {"records", *ranked, *(f"{name}-dev" for name in ranked)}
    quoted = "from pidan_bench.bench.storage.published import standings; print(*standings())"
    keys = run(home / "bin/python", "-c", quoted, cwd=tmp_path).split()
    assert keys == ["ranks", "standard_ranks", "alarms", "test_set_alarms"]
    return home / "bin/pidan-bench"


@pytest.mark.slow
def test_demo_and_scan_run_outside_the_checkout(installed, tmp_path):
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(8), 100)
    features, trusted = rng.normal(size=(2, 800, 16)) + 3 * rng.normal(size=(8, 16))[labels]
    features[300:325] += 6
    arrays = {"trusted_features": trusted, "trusted_labels": labels}
    np.savez(tmp_path / "x.npz", features=features, labels=labels, **arrays)

    (empty := tmp_path / "empty").mkdir()
    crowded = tmp_path / "crowded"
    for name in ("attacks", "defenses"):
        write(crowded / name / "__init__.py", "raise SystemExit('the wrong package')")
    for folder, jobs in ((empty, 1), (crowded, 2)):
        assert "spectral-signatures" in run(installed, "run", "demo", "--jobs", jobs, cwd=folder)
        assert (folder / "local-results/index.html").exists()
        found = run(installed, "scan", "../x.npz", "--defense", "scan", "--json", cwd=folder)
        assert json.loads(found)["removed"] == list(range(300, 325))

    script = "from pidan_bench.bench.scan import scan_file; print(scan_file('../x.npz').flagged)"
    assert run(installed.with_name("python"), "-c", script, cwd=crowded).startswith("[3")
