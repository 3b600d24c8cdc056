"""A table as text, in each format. Whatever a user wrote stays plain text in all of them."""

from bench.report.formats.latex import as_latex
from bench.report.formats.markdown import as_markdown
from bench.report.formats.spreadsheet import as_csv
from bench.report.formats.terminal import as_text

__all__ = ["as_csv", "as_latex", "as_markdown", "as_text"]
