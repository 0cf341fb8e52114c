# The development environment. `make` creates it in .envs/qgis; any conda client can read it too.
name: fire-patrol
channels:
  - conda-forge
dependencies:
  - qgis=3.44
  - python=3.12 # the version that QGIS's Windows and macOS installers embed
  - sqlite>=3.53 # else the solver may pick 3.32, which overwrites libsqlite's files
  - numpy
  - scipy
  - shapely
  - pyproj
  - charset-normalizer
  - jinja2
  - matplotlib-base
  - pillow
  - poppler # pdftotext, for the report's tests
  - pip
  - pip:
      - -r scripts/bundled_requirements.txt
      - -r tests/requirements.txt
      - babel>=2.19
      - bandit>=1.9
      - import-linter>=2.18
      - mypy~=2.5.0
      - numba>=0.68
      - ortools>=9.15,<10
      - pytest-qgis>=5,<6
      - ruff~=0.17.9
