PYTHON ?= python3
BIN := .venv/bin
SOURCES := analog_models asic cosim fpga rtl
TYPING := .venv/typing/bioadc

.PHONY: demo quick test lint typing

demo: .venv/installed
	$(BIN)/bioadc convert --chain sd-ciff --out runs/demo

test: .venv/dev
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder -ra

# A few tests of every command.
quick: .venv/dev
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder -q -m quick

lint: typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .venv/typing && ../bin/mypy --config-file ../../pyproject.toml
	cd .venv/typing && ../bin/lint-imports --no-logo --no-cache ../../pyproject.toml

# The checkers and editors cannot follow setuptools' folder mapping, so give them the installed shape.
typing: .venv/dev
	rm -rf $(TYPING) && mkdir -p $(TYPING)
	for source in bioadc/* $(SOURCES); do ln -s ../../../$$source $(TYPING)/; done

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -e .
	@# On all cores, and without the packages' own tests. A few of their files are not meant to compile.
	@$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib bioadc $(SOURCES) 2>/dev/null || true
	touch $@

# Two routers, a prover and the linters, which the demo does not need.
.venv/dev: .venv/installed
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@
