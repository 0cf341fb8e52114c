# Every target installs what it needs, into .envs/. See docs/development.md.
PYTHON_VERSION ?= $(shell cat .python-version)
SOLVER_ENV := .envs/solver-$(PYTHON_VERSION)
# An environment holds absolute paths, so its stamp file names the checkout's location.
STAMP := .ready-$(firstword $(shell pwd | cksum))
CREATE_ENV := .envs/bootstrap/bin/python scripts/create_environment.py
RUN := "$(CURDIR)/scripts/in_environment.sh"
PYTEST_OPTIONS := -n 2 --dist worksteal $(ARGS)
# ARGS may select no test in one of the two runs of `make test`; pytest then exits with 5.
ALLOW_EMPTY := $(if $(ARGS),|| [ $$? = 5 ])

.PHONY: setup catalogue fonts demo brooklyn toronto test test-solver test-qgis test-debian test-qt6 \
	test-windows lint format zip bench models reference translations screenshots walk clean
.NOTPARALLEL:

.envs/bootstrap/$(STAMP):
	python3 -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet 'py-rattler>=0.30.2,<0.31' 'pyyaml>=6'
	touch $@

# The symbolic link makes the checkout the package `fire_patrol`, whatever its directory's name.
.envs/qgis/$(STAMP): environment.yml tests/requirements.txt scripts/bundled_requirements.txt \
		| .envs/bootstrap/$(STAMP)
	$(CREATE_ENV) $(@D)
	mkdir -p .envs/plugins && ln -sfn ../.. .envs/plugins/fire_patrol
	echo "$(CURDIR)/.envs/plugins" \
		>"$$($(@D)/bin/python -I -c 'import site; print(site.getsitepackages()[0])')/fire_patrol.pth"
	touch $@

$(SOLVER_ENV)/$(STAMP): pyproject.toml tests/requirements.txt | .envs/bootstrap/$(STAMP)
	$(CREATE_ENV) $(@D) python=$(PYTHON_VERSION) pip
	$(@D)/bin/python -I -m pip install --quiet --editable . -r tests/requirements.txt
	touch $@

# Wine 8 does not implement CopyFile2 or WMI; Python has a fallback for each.
# It also lacks bcryptprimitives.dll, which Hypothesis 6.187 needs.
.envs/windows/$(STAMP): pyproject.toml tests/requirements.txt | .envs/bootstrap/$(STAMP)
	sh scripts/install_debian_packages.sh wine wine64
	$(CREATE_ENV) --platform win-64 $(@D) python=3.12 pip
	rm -f $(@D)/DLLs/_wmi.pyd
	echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' >$(@D)/Lib/site-packages/wine.pth
	scripts/windows_python.sh -m pip install --quiet --no-warn-script-location \
		--editable . -r tests/requirements.txt 'hypothesis~=6.179.0'
	touch $@

catalogue:
	@python3 scripts/plugin_files.py

# The tests read the text of PDFs. With conda-forge's Noto CJK in place of these fonts, pdftotext
# loses the digits.
fonts:
	@sh scripts/install_debian_packages.sh fonts-liberation fonts-wqy-microhei

setup: .envs/qgis/$(STAMP) catalogue

demo brooklyn toronto: setup
	$(RUN) python scripts/examples.py $@ build/$@

test: lint test-solver test-qgis

# The tests start hundreds of solver processes, each of which would else compile its own source.
test-solver: $(SOLVER_ENV)/$(STAMP) catalogue
	$(SOLVER_ENV)/bin/python -I -m compileall -q i18n solver
	cd tests && env -u PYTHONPATH ../$(SOLVER_ENV)/bin/pytest $(PYTEST_OPTIONS) $(ALLOW_EMPTY)

test-qgis: setup fonts
	$(RUN) python -I -m compileall -q i18n solver processing ui
	cd tests && $(RUN) pytest -m needs_qgis $(PYTEST_OPTIONS) $(ALLOW_EMPTY)

test-debian: catalogue
	sh scripts/test_debian.sh $(PYTEST_OPTIONS)

test-qt6: setup fonts
	$(RUN) sh scripts/test_qt6.sh $(ARGS)

test-windows: .envs/windows/$(STAMP) catalogue
	cd tests && ../scripts/windows_python.sh -P -m pytest $(PYTEST_OPTIONS)

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	cd .envs/plugins && env -u PYTHONPATH ../qgis/bin/mypy --config-file ../../pyproject.toml \
		-p fire_patrol
	cd .envs/plugins && env -u PYTHONPATH ../qgis/bin/lint-imports --no-cache --no-logo ../../pyproject.toml

format: setup
	$(RUN) ruff format .
	$(RUN) ruff check --fix .

zip:
	python3 scripts/make_zip.py dist/fire_patrol.zip

# .envs/minimal has neither OR-Tools nor numba.
bench: setup
	$(RUN) pip install --quiet -r benchmarks/requirements.txt --target .envs/rivals --upgrade
	$(RUN) pip install --quiet 'spopt>=0.7,<0.8' 'pulp<4' --target .envs/spopt --upgrade
	.envs/qgis/bin/python -I -m venv .envs/minimal
	.envs/minimal/bin/python -I -m pip install --quiet numpy scipy shapely pyproj python-dateutil \
		charset-normalizer filelock jinja2
	$(RUN) python benchmarks/run.py $(ONLY)

reference: setup
	$(RUN) python scripts/reference.py

models: setup
	QT_HASH_SEED=0 $(RUN) python scripts/make_models.py

translations: setup
	$(RUN) python scripts/translations.py update

screenshots: zip setup fonts
	sh scripts/install_debian_packages.sh xvfb xauth
	$(RUN) python scripts/screenshots.py

walk: zip setup
	sh scripts/install_debian_packages.sh xvfb xauth
	$(RUN) python scripts/random_walk.py $(SEEDS)

clean:
	rm -rf build dist
