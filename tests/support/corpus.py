"""Where the real problems from Siconos's test data are, if they are here at all."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("SOCLCP_CORPUS") or Path(__file__).parents[3] / "shared" / "corpus")
