"""Which of the paper's sufficient conditions hold for a problem, and what follows from them."""

from .findings import Diagnosis, Finding
from .theorems import diagnose

__all__ = ["Diagnosis", "Finding", "diagnose"]
