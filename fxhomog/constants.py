"""Physical constants (CODATA 2018) and the package's version numbers."""

VERSION = "0.2.0"
FORMAT_VERSION = 1  # of cases and results
CHECKPOINT_VERSION = 3  # 2 changed the default meshes and the initial state, and 3 added series

FREEZING = 273.15  # K
FARADAY = 96485.33212  # C/mol
GAS_CONSTANT = 8.314462618  # J/(mol K)
SIDES = ("negative", "positive")
