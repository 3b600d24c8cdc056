"""Tables, figures and pages, as a pure function of the records. No data, cache or torch."""

from bench.report.rendering import render, stale
from bench.report.summarising import speed_table, summary

__all__ = ["render", "speed_table", "stale", "summary"]
