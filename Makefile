PYTHON ?= python3
BIN := .venv/bin
TYPING := .venv/typing/bioadc

.PHONY: demo test lint typing

demo: .venv/installed
	$(BIN)/bioadc convert --chain sd-ciff --out runs/demo

test: .venv/installed
	$(BIN)/pytest -n auto --dist loadfile -ra

lint: typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .venv/typing && ../bin/mypy --config-file ../../pyproject.toml
	cd .venv/typing && ../bin/lint-imports --no-logo --no-cache ../../pyproject.toml

# The checkers and editors cannot follow setuptools' folder mapping, so give them the installed shape.
typing: .venv/installed
	rm -rf $(TYPING) && mkdir -p $(TYPING)
	for source in bioadc/* analog_models asic cosim fpga rtl; do ln -s ../../../$$source $(TYPING)/; done

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@
