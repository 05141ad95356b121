# conda env create -f environment.yml && conda activate fxhomog && pip install --no-deps .
name: fxhomog
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - mpi4py>=4
  - petsc4py
  - c-compiler
  - python-gmsh>=4.13
  - imagecodecs
  - matplotlib-base>=3.8
  - numpy>=2
  - pandas>=2.2
  - pillow
  - plotly>=6
  - python-calamine
  - pydantic>=2.9,<3
  - pyvista>=0.49
  - scipy>=1.13
  - tifffile
  - vtk-base>=9.7
  - pip
  - pip:
      - bpx>=1.1,<2
