"""Look for poison in your own training set. Importing this loads no torch."""

from bench.scan.api import ModelResult, ScanWarning, scan_arrays, scan_file, scan_model
from bench.scan.result import ClassResult, Result

__all__ = [
    "ClassResult",
    "ModelResult",
    "Result",
    "ScanWarning",
    "scan_arrays",
    "scan_file",
    "scan_model",
]
