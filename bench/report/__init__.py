"""Tables, figures and pages, as a pure function of the records. No data, cache or torch.

analysis: from records to means, intervals and ranks.
layout: what tables and figures are made of.
tables, figures: those of a suite, one a file. `section` finds them.
overview, paper: the tables across suites, and the comparison with the PiDAn paper.
excerpt: a table of the user's choice.
citations, formats: BibTeX, and a table in each format.
site, pages: what the pages of a results folder say, and their templates.
rendering, summarising: the files of a results folder, and what is printed or returned.
"""

from pidan_bench.bench.report.rendering import render, stale
from pidan_bench.bench.report.summarising import (
    backdoor_left,
    leaderboard,
    speed_table,
    summary,
    table,
    tuning_table,
)

__all__ = [
    "backdoor_left",
    "leaderboard",
    "render",
    "speed_table",
    "stale",
    "summary",
    "table",
    "tuning_table",
]
