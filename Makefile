# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
KERNELS := $(shell find scc_consumer -name "*.pyx" -o -name "*.pxd")
KERNEL_TESTS := tests/engine tests/formats tests/test_api.py tests/test_dynamic_api.py \
	tests/test_counting_api.py tests/test_frames.py tests/test_paths_api.py
FAULTS ?= 34
SEED ?= 0
RELEASE ?= f922d7e
SECONDS ?= 600
JOBS ?= 2
CLANG ?= clang++
MICROMAMBA ?= micromamba
DEPLOY_TOOLS := $(CURDIR)/build/deploy-tools

.PHONY: install hooks demo docs test test-long test-quick lint lint-deploy test-checked test-lowest \
	test-install test-upgrade test-changing test-cluster test-deploy coverage chaos fuzz bench bench-training bench-kafka \
	bench-release constraints clean

# A copy of the project in build/, for a target that compiles the kernels in its own way.
define copy_project
rm -rf build/$@ && mkdir -p build/$@
tar --exclude='*.so' --exclude=__pycache__ -cf - scc_consumer tests benchmarks tools config deploy \
	docs examples *.md mkdocs.yml pyproject.toml setup.py MANIFEST.in | tar -xf - -C build/$@
endef
# Tests in such a copy would look for the real logs beside it.
override SCC_DATA_DIR := $(abspath $(or $(SCC_DATA_DIR),../shared/data))
export SCC_DATA_DIR

install: .venv/compiled

hooks: install .venv/group-lint .venv/group-hooks
	$(BIN)/pre-commit install

demo: install
	@$(BIN)/scc-consumer demo $(if $(EDGES),"$(EDGES)") $(if $(WINDOW),--window "$(WINDOW)" --sort) \
		$(if $(SCENARIO),--scenario "$(SCENARIO)") $(if $(STAY),--stay --seconds 120)

docs: install
	$(BIN)/python -m tools.python_reference
	$(BIN)/mkdocs build --strict

test: install
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

# The tests that `make test` leaves out, to stay short.
test-long: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder --long only $(ARGS)

test-quick: install
	$(BIN)/pytest --numprocesses 2 --quiet -m "not (kafka or slow or large)" $(ARGS)

lint: install .venv/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint scc_consumer
	$(BIN)/mypy
	$(BIN)/stubtest --mypy-config-file pyproject.toml --allowlist tests/stubtest-allowlist.txt \
		$(subst /,.,$(basename $(filter %.pyx,$(KERNELS))))
	$(BIN)/python -m tools.check_imports

lint-deploy: .venv/group-deploy
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema compose-spec deploy/compose.yaml
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yaml
	$(BIN)/kubernetes-validate --strict deploy/kubernetes/*.yaml

# The kernels' tests with bounds checks on, under AddressSanitizer. Needs GCC.
# The sanitizer must find C++'s runtime at start, and cannot work under a memory limit.
test-checked: install .venv/group-build
	$(copy_project)
	cd build/$@ && KERNEL_BUILD=checked ../../$(BIN)/python setup.py --quiet build_ext --inplace
	cd build/$@ && ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		../../$(BIN)/python -m pytest --numprocesses 2 --long also $(KERNEL_TESTS) \
		-k "not failed_allocation"

# libFuzzer on the parsers, under the sanitizers. What is compiled, learned and found is kept
# beside the copy, for the next run.
fuzz: install .venv/group-build .venv/group-fuzz build/fuzz-objects/created
	@command -v $(CLANG) > /dev/null || { echo "make fuzz needs $(CLANG). Install it with" \
		"'apt install clang libclang-rt-dev llvm', or name another in CLANG." >&2; exit 1; }
	$(copy_project)
	ln -s ../fuzz-objects build/$@/build
	cd build/$@ && KERNEL_BUILD=fuzzed CC=$(CLANG) CXX=$(CLANG) \
		python setup.py --quiet build_ext --inplace
	cd build/$@ && python -m tests.fuzz.campaign --keep $(CURDIR)/build/fuzz-runs \
		--seconds $(SECONDS) --jobs $(JOBS) $(if $(INPUT),--input "$(abspath $(INPUT))") $(FUZZERS)

# Every dependency, and Cython, at the lowest version that pyproject.toml allows. Needs Python 3.11.
test-lowest:
	$(copy_project)
	$(PYTHON) -m tools.floors > build/$@/floors.txt
	$(PYTHON) -m venv build/$@/.venv
	cd build/$@ && $(BIN)/pip install --quiet "pip>=25.3"
	cd build/$@ && $(BIN)/pip install --quiet --constraint floors.txt \
		--build-constraint floors.txt --editable ".[test]"
	cd build/$@ && $(BIN)/pytest --numprocesses 2 --long also -m "not kafka" $(ARGS)

# The lines that no test reaches. Traced kernels are far slower, so they get a second
# run, of their own tests alone.
coverage: install .venv/group-build .venv/group-coverage
	$(copy_project)
	find scc_consumer -name "*.so" | tar -cf - -T - | tar -xf - -C build/$@
	cd build/$@ && coverage run -m pytest --numprocesses 3 --dist loadfile --long also \
		-m "not large" $(ARGS)
	cd build/$@ && KERNEL_BUILD=traced python setup.py --quiet build_ext --inplace
	cd build/$@ && coverage run -m pytest --numprocesses 2 -m "not large" $(KERNEL_TESTS)
	cd build/$@ && coverage combine --quiet && coverage html --quiet && coverage report

# Changing graphs at length: every real case at every batch size, and many more random ones.
test-changing: install
	$(BIN)/pytest --numprocesses 2 --timeout 1800 --long also --every-case --streams 10000 \
		--schedules 2000 tests/cli/test_replay_changing.py tests/cli/test_strength.py \
		tests/cli/test_rings.py tests/engine/changing tests/worker/test_simulation.py \
		-k "changing or strength or rings"
	$(BIN)/pytest --numprocesses 2 --every-case tests/worker/test_paths.py -k random

# What needs several brokers, a broker of its own, or real waiting.
test-cluster: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --long also tests/cluster $(ARGS)

test-install: install .venv/group-build
	$(BIN)/pytest tests/installing.py

# Workers of a release and of this tree in one group. The release is compiled once, in build/.
test-upgrade: install .venv/group-build build/released-$(RELEASE)/compiled
	RELEASED_TREE="$(CURDIR)/build/released-$(RELEASE)" $(BIN)/pytest tests/released/upgrading.py

# The deployment files against the programs that read them, with an API server on loopback.
test-deploy: build/deploy-tools/created install
	PATH="$(DEPLOY_TOOLS)/bin:$$PATH" $(BIN)/pytest tests/deploy/real_programs.py $(ARGS)

chaos: install
	$(BIN)/pytest tests/worker/test_chaos.py --capture no --faults $(FAULTS) --chaos-seed $(SEED) \
		--three-brokers --long also --every-case $(ARGS)

# PARTS may name these modules of benchmarks/, and parts of benchmarks/changing/ such as levels.
BENCH_MODULES := engine noise misses paths scale commands files changing
BENCH_PARTS := $(or $(PARTS),$(BENCH_MODULES))
bench: install .venv/group-bench $(if $(filter changing rings,$(BENCH_PARTS)),.venv/snap-ml)
	export SNAP_ML_PYTHON=.venv/snap-ml/bin/python; $(foreach part,$(BENCH_PARTS),$(BIN)/python -m \
		benchmarks.$(if $(filter $(part),$(BENCH_MODULES)),,changing )$(part) &&) true

bench-training: install
	$(BIN)/python -m benchmarks.training

bench-kafka: install .venv/group-bench .venv/quix
	QUIX_PYTHON=.venv/quix/bin/python $(BIN)/python -m benchmarks.wire $(PARTS)

# This tree against a release, which is built beside it: compile time, the engine, and the events.
bench-release: install .venv/group-bench .venv/group-build
	$(BIN)/python -m benchmarks.release $(RELEASE)

# Pins the newest versions that fit, for every supported Python.
constraints: .venv/group-build
	$(BIN)/uv pip compile pyproject.toml --all-extras --group build --group lint --group deploy \
		--group bench --group hooks --group coverage --group fuzz \
		--universal --python-version 3.11 --upgrade --no-header --no-annotate \
		--quiet --output-file constraints.txt

clean:
	rm -rf .venv build dist *.egg-info
	find scc_consumer -name "*.so" -delete

.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade "pip>=25.3"
	@touch $@

.venv/installed: pyproject.toml constraints.txt | .venv/created
	@echo "Installing, and compiling the kernels. This takes a minute or two, once."
	@# setuptools warns of every editable install, though the warning does not apply to ours.
	PYTHONWARNINGS="ignore:Editable installation" \
		$(INSTALL) --build-constraint constraints.txt --editable ".[test]"
	@touch $@ .venv/compiled

# After a kernel was edited, only what depends on it is compiled again.
.venv/compiled: $(KERNELS) setup.py | .venv/installed
	@if [ -n "$$(find $^ -newer $@)" ]; then \
		$(INSTALL) --group build && $(BIN)/python setup.py --quiet build_ext --inplace; fi
	@touch $@

.venv/group-%: pyproject.toml constraints.txt | .venv/created
	$(INSTALL) --group $*
	@touch $@

# setuptools would not notice a change of flags.
build/fuzz-objects/created: setup.py
	rm -rf $(@D) && mkdir -p $(@D)
	@touch $@

build/released-%/compiled: | .venv/group-build
	rm -rf $(@D) && mkdir -p $(@D)
	git archive $* | tar -xf - -C $(@D)
	cd $(@D) && python setup.py --quiet build_ext --inplace
	@touch $@

build/deploy-tools/created:
	@command -v $(MICROMAMBA) > /dev/null || { echo "make test-deploy needs micromamba, to get" \
		"its programs from conda-forge. Install it, or name it in MICROMAMBA." >&2; exit 1; }
	rm -rf $(@D)
	$(MICROMAMBA) create --yes --quiet --prefix "$(DEPLOY_TOOLS)" --override-channels \
		--channel conda-forge kubernetes-server kubernetes-client etcd docker-compose actionlint
	@touch $@

# It pins an older confluent-kafka, so it gets an environment of its own.
.venv/quix: | .venv/created
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet quixstreams==3.28.1 msgpack

# Proprietary, and only for the comparison in the benchmarks.
.venv/snap-ml: | .venv/created
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet snapml==1.17.2
