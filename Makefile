# Every target sets up what it needs in .venv. MIRROR=URL|DIR stands in for the VoxForge server.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -q

.PHONY: install demo test test-slow test-windows lint installs download reproduce sweep poison bench rivals scale accuracy neural

install: $(VENV)/.has-base

demo: install
	$(BIN)/qemspeech demo

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

# Needs wine and micromamba.
test-windows: $(BIN)/uv
	UV=$(BIN)/uv .ci/windows

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

installs: $(BIN)/uv
	UV=$(BIN)/uv .ci/installs

download: install
	$(BIN)/qemspeech download $(if $(MIRROR),--mirror "$(MIRROR)")

reproduce sweep poison: download
	$(BIN)/qemspeech $@

bench: download $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed

# Races sherpa-onnx, and adds other mixture libraries to `make bench`. Those bring in PyTorch.
rivals: $(VENV)/.has-rivals
	$(BIN)/python -m benchmarks.diarization_speed --race

scale accuracy neural: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.$@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

$(VENV)/.has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
