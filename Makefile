PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNELS = $(shell find extmem storage -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test test-checked lint clean

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py

test: $(VENV)/tools
	$(BIN)/pytest -q -n 2 --dist loadgroup

# The same tests on kernels that check every access. They are built in a copy, beside the fast ones.
test-checked: $(VENV)/tools
	rm -rf build/copy && mkdir -p build/copy
	tar -c --exclude='*.so' --exclude=./build --exclude=./.git --exclude=./$(VENV) . | tar -xC build/copy
	cd build/copy && EXTMEM_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd build/copy && EXTMEM_CHECKED=1 PYTHONPATH=$$PWD:$$PWD/storage $(abspath $(BIN))/pytest -q -n 2 --dist loadgroup -m "not slow"

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

clean:
	rm -rf build dist $(VENV) demo.idx $(shell find extmem storage -name '*.so')

$(VENV)/installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/tools: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ $(VENV)/installed
