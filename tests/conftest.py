"""The suite runs compiled kernels, unless the environment asks for another way."""

import os

os.environ.setdefault("CVX_SOCLCP_KERNELS", "compiled")
