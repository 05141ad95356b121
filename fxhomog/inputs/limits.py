"""Sizes past which input is refused at once. All lie above real use; docs/files.md lists them."""

FILE_BYTES = 512 * 2**20
EXPRESSION_LENGTH = 20_000
EXPRESSION_NESTING = 50
FORMULA_OPERATIONS = 200  # in an expression that is differentiated and compiled
FORMULA_DEPTH = 50  # of its operations within each other, as the terms of a sum are; the generator recurses
POLYNOMIALS = 40  # in a spherical particle
STEPS = 100_000
SWEEP_POINTS = 100_000
MODULE_CELLS = 1000  # the busbars that join them are set up as a dense matrix
OUTPUT_ROWS = 20_000_000
OUTPUT_FRAMES = 100_000
CELL_NODES = 400_000_000  # four fields on each still fit PETSc's 32-bit indices
GMSH_ELEMENTS = 20_000_000
VOXELS = 2_000_000_000
BYTES_PER_VOXEL = 85  # that conducts, roughly; homogenisation/image_memory.py has the parts


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"
