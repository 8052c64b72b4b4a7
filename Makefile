PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNELS = $(shell find extmem storage -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
# Python files that are compiled as they are. The compiled form is what gets imported.
COMPILED = $(wildcard $(patsubst %.pxd,%.py,$(filter %.pxd,$(KERNELS))))
KERNEL_TESTS = tests/storage tests/structures tests/kinds tests/ingest/test_groups.py \
	tests/search/test_fields.py

.PHONY: demo demo-cluster test test-quick test-slow test-checked page-tools docs wheel option-types bench fuzz lint clean

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py

demo-cluster: $(VENV)/tools
	$(BIN)/python examples/demo_cluster.py

test: $(VENV)/tools
	$(BIN)/pytest -q -n 2 --dist loadgroup -rfEs -m "not slow"

test-quick: $(VENV)/tools
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow" @tests/quick.txt

test-slow: $(VENV)/tools
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

# For the page's slow tests: the checker of accessibility, and Firefox's driver, which Debian lacks.
page-tools:
	npm install --silent --prefix build/page-tools axe-core@4
	command -v geckodriver >/dev/null || test -d build/page-tools/geckodriver \
		|| micromamba create -q -y -p $(abspath build/page-tools/geckodriver) -c conda-forge geckodriver

CONFIG ?= configs/experiments/small.toml
bench: $(VENV)/tools
	$(BIN)/python -m experiments $(CONFIG)

# The kernels' tests again, on a wheel from the sdist whose kernels check every access.
test-checked: $(VENV)/tools
	rm -rf build/wheel && mkdir -p build/wheel
	EXTMEM_CHECKED=1 $(BIN)/python -m build --outdir build/wheel . >build/wheel/log 2>&1 \
		|| { tail -n 40 build/wheel/log; false; }
	$(BIN)/python -m zipfile -e build/wheel/*.whl build/wheel/checked
	EXTMEM_CHECKED=1 $(BIN)/pytest -q -n 2 -o "pythonpath=build/wheel/checked tests ." $(KERNEL_TESTS) \
		-m "not slow" -k "not (count-only or scheme or (minimal and not test_classic) or tau1 or lzend- or ((many_segments or cuts) and not lz78))"

# Damaged indexes and odd files, under AddressSanitizer. It needs GCC on Linux.
FUZZ_EXAMPLES ?= 3000
fuzz: $(VENV)/tools
	rm -rf build/fuzz && mkdir -p build/fuzz
	EXTMEM_SANITIZED=1 $(BIN)/python -m build --outdir build/fuzz . >build/fuzz/log 2>&1 \
		|| { tail -n 40 build/fuzz/log; false; }
	$(BIN)/python -m zipfile -e build/fuzz/*.whl build/fuzz/sanitized
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:max_allocation_size_mb=512 PYTHONMALLOC=malloc \
	FUZZ_EXAMPLES=$(FUZZ_EXAMPLES) $(BIN)/pytest -q --capture=sys \
		-o "pythonpath=build/fuzz/sanitized tests" tests/snapshot/test_fuzz.py \
		tests/ingest/test_groups.py

docs: $(VENV)/tools
	$(BIN)/python -m sphinx -q -W --keep-going -E docs build/docs

# It is built from the sdist. auditwheel checks which systems it runs on, and tags it for those.
wheel: $(VENV)/tools
	rm -rf build/unrepaired dist && mkdir -p build/unrepaired
	$(BIN)/python -m build --outdir build/unrepaired . >build/unrepaired/log 2>&1 \
		|| { tail -n 40 build/unrepaired/log; false; }
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist build/unrepaired/*.whl

option-types: $(VENV)/tools
	$(BIN)/python -m tools.option_types >extmem/options/_types.pyi

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

clean:
	rm -rf build dist $(VENV) demo.idx $(shell find extmem storage -name '*.so')

$(VENV)/installed: pyproject.toml setup.py $(KERNELS) $(COMPILED)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[serve]'
	touch $@

$(VENV)/tools: pyproject.toml setup.py $(KERNELS) $(COMPILED)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ $(VENV)/installed
