PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
PYTEST := pytest --numprocesses 2 --dist worksteal
SOURCE := depinf_tasks flows schemas
# Only these can differ on Windows. Checking the libraries again for it would double lint's time.
OF_THE_SYSTEM = $(shell grep -rlE --include='*.py' \
	'^ *(import|from) (ctypes|fcntl|os|resource|select|signal|socket|subprocess|sys)\b' $(SOURCE))

# uv is several times faster than pip. It does not read pip's settings, so pip takes over on a
# network where only those reach a package index.
install = $(BIN)/uv pip install --quiet --system-certs --compile-bytecode --python $(BIN)/python \
		--constraint constraints.txt --editable $(1) \
	|| $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable $(1)

test_in = $(BIN)/uv venv --quiet --clear --system-certs --python $(2) .venv/$(1) \
	&& $(BIN)/uv pip install --quiet --system-certs --compile-bytecode --python .venv/$(1) $(3) \
		--editable ".[dev]" \
	&& .venv/$(1)/bin/$(PYTEST)

.PHONY: catalogues compiled demo test test-slow test-newest test-lowest lint schemas

demo: .venv/.installed
	$(BIN)/depinf demo

# The tests start hundreds of processes. Where Python may not save bytecode, each would compile it.
compiled: .venv/.installed-dev
	$(BIN)/python -m compileall -q $(SOURCE) benchmarks tests/support

test: compiled
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: compiled
	$(BIN)/$(PYTEST) -m slow

# Each of these has an environment of its own.
test-newest: | $(BIN)/uv
	$(call test_in,newest,3.14,--constraint constraints.txt)

test-lowest: | $(BIN)/uv
	$(call test_in,lowest,3.11,--resolution lowest-direct)

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy --package tools
	$(BIN)/mypy --platform win32 --config-file= --cache-dir .mypy_cache/win32 --no-site-packages \
		--ignore-missing-imports --follow-imports=skip --explicit-package-bases $(OF_THE_SYSTEM)

.PHONY: docs reference

docs: .venv/.installed-dev
	$(BIN)/mkdocs build

reference: .venv/.installed
	$(BIN)/python -m tools.reference

schemas: .venv/.installed
	$(BIN)/python -m depinf_schemas.export schemas

catalogues: .venv/.installed
	$(BIN)/python -m depinf_tasks.report.template

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.)
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,".[dev]")
	touch $@ .venv/.installed
