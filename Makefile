PYTHON ?= python3
BIN := .venv/bin
FOLDERS := cli datasets instruments models pipeline sweeps

.PHONY: demo test lint bench

demo: .venv/has-product
	$(BIN)/gummel demo --out out/demo

test: .venv/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

# mypy does not follow the package-dir mapping, so it reads the folders through links.
lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/gummel
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/typing/gummel/$$folder; done
	MYPYPATH=build/typing $(BIN)/mypy -p gummel
	$(BIN)/lint-imports

# A missed target fails the run at its end, so that it hides no other figure.
bench: .venv/has-test .venv/has-bench
	missed=; for script in benchmarks/bench_*.py; do $(BIN)/python $$script || missed="$$missed $$script"; done; \
	test -z "$$missed" || { echo "Failed:$$missed"; exit 1; }

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
