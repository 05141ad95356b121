# `make docs` builds the manual into site/. It opens from the disk, and fetches nothing from other hosts.
site_name: fxhomog
site_description: A 3D multiscale battery simulator on FEniCSx

theme:
  name: material
  font: false
  icon:
    logo: material/battery-charging-high
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra:
  generator: false
  polyfills:
    - assets/iframe-worker.js # or the offline plugin fetches one
extra_css:
  - assets/manual.css

plugins:
  - search:
      separator: '[\s\-_.,:=/()\[\]"]+' # so that a word finds the keys that hold it
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Home: index.md
      - Install: install.md
      - Tutorial: tutorial.md
      - Coming from PyBaMM: from-pybamm.md
      - Terms and symbols: terms.md
  - Tasks:
      - Size a cell: tasks/size.md
      - Bring a tomogram: tasks/tomogram.md
      - Grade an electrode: tasks/grade.md
      - Fit to cycler data: tasks/fit.md
      - Charge fast: tasks/fast-charge.md
      - Age a cell: tasks/age.md
      - Cool a battery: tasks/cool.md
      - Extend the model: tasks/extend.md
  - Reference:
      - The case:
          - Cases and results: files.md
          - Laws: laws.md
          - Protocols: protocols.md
          - Parameter sets: parameters.md
          - Design: design.md
          - Ageing: ageing.md
          - Half cells: half-cells.md
      - Geometry and heat:
          - Unit cells and images: unit-cells.md
          - Electrodes: electrodes.md
          - Batteries: batteries.md
          - Cooling: cooling.md
          - Modules: modules.md
          - Your own meshes: meshes.md
      - Studies:
          - Test data: test-data.md
          - Fitting: fitting.md
          - Sensitivities: sensitivities.md
          - Sweeps: sweeps.md
          - Impedance: impedance.md
      - Commands: commands.md
      - Pictures and reports: pictures.md
      - Clusters: clusters.md
      - Scripting: scripting.md
      - Extensions: extending.md
      - Python API: api.md
  - Background:
      - Model: model.md
      - Numerical method: numerics.md
      - Verification: verification.md
      - Performance: performance.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
