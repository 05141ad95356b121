# Each target does the set-up first. PYTHON=/path/to/python chooses the interpreter.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: setup demo test lint docs

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt scripts/setup.sh
	@bash scripts/setup.sh
	@touch $@

demo: setup
	@bash demos/chain/run.sh results/demo

test: setup
	.venv/bin/python -m pytest --numprocesses 2 --dist worksteal

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: setup
	.venv/bin/mkdocs build --strict
	@echo "Open site/index.html"
