"""Data sets: where they come from, how they are read, and their one fixed split."""

from bench.data.catalogue import SOURCES, Source, describe, digest, install, load
from bench.data.dataset import PARTS, Dataset

__all__ = ["PARTS", "SOURCES", "Dataset", "Source", "describe", "digest", "install", "load"]
