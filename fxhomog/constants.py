"""Physical constants (CODATA 2018) and the package's version numbers."""

VERSION = "0.2.0"
FORMAT_VERSION = 1  # of cases and results
CHECKPOINT_VERSION = 2  # its default meshes and its initial state differ from those of version 1

FARADAY = 96485.33212  # C/mol
GAS_CONSTANT = 8.314462618  # J/(mol K)
