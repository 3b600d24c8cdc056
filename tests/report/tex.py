"""Compiling LaTeX as a paper's author would."""

import shutil
import subprocess

import pytest

from pidan_bench.bench.report.formats.latex import PACKAGES


def compiled(folder, body, bibliography):
    """The log of the last run. The test is skipped without TeX."""
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        pytest.skip("compiling needs TeX")
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}{PACKAGES}\begin{{document}}{body}"
        rf"\bibliographystyle{{plain}}\bibliography{{{bibliography}}}\end{{document}}"
    )
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0 and "Warning--" not in run.stdout, run.stdout[-2000:]
    return run.stdout
