# The wheel, and the checks that are written in Python. Each installs what it needs under .tools.

PYTHON_TOOLS := .tools/python
VIEWER_TOOLS := .tools/viewers
LINTED_PYTHON := python scripts/viewers bench/jobs.py bench/whole_job.py scripts/draw_result.py
PYTEST := -m pytest -q -p no:cacheprovider

.PHONY: wheel test-python test-viewers lint-python check-glibc

$(PYTHON_TOOLS)/installed: python/requirements.txt
$(VIEWER_TOOLS)/installed: scripts/viewers/requirements.txt
$(PYTHON_TOOLS)/installed $(VIEWER_TOOLS)/installed:
	python3 -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --requirement $^
	touch $@

dist: export PYTHON := $(CURDIR)/$(PYTHON_TOOLS)/bin/python
dist: $(PYTHON_TOOLS)/installed

wheel: $(PYTHON_TOOLS)/installed ## Build the Python wheel, with the command in it, in dist/
	rm -f dist/fewview-*.whl
	$(PYTHON_TOOLS)/bin/python -m build --wheel --no-isolation --outdir dist

check-glibc: wheel ## Check that the wheel's program and its plugin start on glibc 2.28
	$(PYTHON_TOOLS)/bin/python -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps dist/fewview-*.whl
	scripts/check-glibc $(PYTHON_TOOLS)/lib/python*/site-packages/fewview/bin/fewview \
		$(PYTHON_TOOLS)/lib/python*/site-packages/xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so

test-python: check-glibc ## Test the installed wheel, and the examples in docs/using/python.md
	$(PYTHON_TOOLS)/bin/python $(PYTEST) python/tests

test-viewers: build $(VIEWER_TOOLS)/installed ## Open every kind of volume with ITK, VTK, zarr and tifffile
	$(VIEWER_TOOLS)/bin/python $(PYTEST) scripts/viewers

lint-python: $(PYTHON_TOOLS)/installed ## Run ruff and mypy on the Python package, its tests, the benchmark of whole jobs and the README's drawing
	$(PYTHON_TOOLS)/bin/ruff check $(LINTED_PYTHON)
	$(PYTHON_TOOLS)/bin/ruff format --check $(LINTED_PYTHON)
	$(PYTHON_TOOLS)/bin/mypy
