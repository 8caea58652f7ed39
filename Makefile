# Each target installs what it lacks, and links a RocksDB that is fetched or compiled once for the machine.
# ACE_DATA names the folder of real data, and ACE_FIRST_RELEASED and ACE_RELEASED the two released commands.
# Without one of them, the tests that need it are ignored.

CARGO = scripts/with-rocksdb cargo
# The build script reads this variable, so a test that ran without it would compile the library again.
FOR_TESTS = ACE_MAY_MOUNT=$$(scripts/may-mount) scripts/with-rocksdb
TEST = $(FOR_TESTS) cargo test --locked --no-fail-fast
SUITES = $(patsubst tests/%/main.rs,%,$(wildcard tests/*/main.rs)) $(patsubst tests/%.rs,%,$(wildcard tests/*.rs))
WAITING_SUITES = redis roles
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= $(basename $(notdir $(wildcard fuzz/fuzz_targets/*.rs)))
FUZZ_READERS ?= vcf bcf plink array illumina complete-genomics table workbook list fasta annotation

.PHONY: build install wheel demo lint lint-python bench fuzz fuzz-readers fuzz-tools build-packages test-packages
.PHONY: test test-build test-waiting test-working test-steps test-python test-wheel test-valkey test-aarch64

build: build-packages
	$(CARGO) build --release --locked

install: build-packages
	scripts/with-rocksdb scripts/install

wheel:
	@scripts/install-packages wheel
	scripts/wheel

demo: build-packages
	$(CARGO) build --profile demo --locked
	scripts/demo "$${CARGO_TARGET_DIR:-target}/demo/ace"

# Some tests mostly wait, for a server's timeout or a failover. The others run meanwhile.
test: export ACE_STEP_STRIDE ?= 7
test: test-build
	$(MAKE) --jobs 2 --keep-going --output-sync test-waiting test-working test-python

test-build: test-packages
	$(TEST) --no-run

# The unit tests of the kernels run all that this processor has. The last line takes the slower ones through a whole store.
test-waiting:
	$(TEST) --lib $(addprefix --test ,$(WAITING_SUITES))
	@grep -qs avx512ifma /proc/cpuinfo || echo "This processor lacks AVX-512 IFMA: its kernels were not tested."
	for kernel in portable avx2; do ACE_KERNEL=$$kernel $(TEST) --lib -- scheme:: engine:: api:: || exit; done

test-working:
	$(TEST) $(addprefix --test ,$(filter-out $(WAITING_SUITES),$(SUITES)))
	$(TEST) --doc

# `make test` cuts a change short at every seventh write step, and this at every one.
test-steps: test-packages
	ACE_STEP_STRIDE=1 $(TEST) --test engine --test released

# With the tests' profile and features, the extension links the library that they have compiled.
test-python: test-packages
	python=$$($(FOR_TESTS) scripts/python-package dev --features ace-store/internals) && "$$python" -m pytest

# The wheel has its own RocksDB, C++ library and unwinder, so run this before you hand one out.
test-wheel: wheel test-packages
	tools=$$(scripts/python-tools) && "$$tools/pip" install --quiet --no-deps --force-reinstall dist/*.whl && \
		"$$tools/python" -m pytest

# Every test that starts Redis, on the current Valkey from conda-forge. It needs micromamba.
VALKEY = $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/ace-store/valkey
test-valkey: export ACE_REDIS_SERVER = $(VALKEY)/bin/valkey-server
test-valkey: test-packages
	test -x "$$ACE_REDIS_SERVER" || micromamba create -q -y -p "$(VALKEY)" -c conda-forge valkey-server
	"$$ACE_REDIS_SERVER" --version
	$(TEST) --lib redis
	$(TEST) --test redis -- --skip cohort_on_a_cluster
	$(TEST) --test released redis

# On emulated ARM, the tests that need no `ace` process. The last line opens a store that x86-64 wrote.
test-aarch64: test-packages
	scripts/on-aarch64 test --locked --no-fail-fast --lib --test library
	scripts/on-aarch64 test --locked --test engine fixture::

lint: test-packages lint-python
	for crate in . fuzz peers; do cargo fmt --check --manifest-path $$crate/Cargo.toml || exit; done
	shellcheck scripts/* .ci/run
	$(CARGO) clippy --locked --all-targets -- -D warnings
	$(CARGO) clippy --locked --no-default-features -- -D warnings
	$(CARGO) clippy --locked --no-default-features --features net -- -D warnings
	$(CARGO) check --locked
	RUSTDOCFLAGS='-D warnings' $(CARGO) doc --locked --no-deps
	$(CARGO) clippy --locked --all-targets --manifest-path fuzz/Cargo.toml --target-dir "$${CARGO_TARGET_DIR:-target}" -- -D warnings
	cargo clippy --locked --manifest-path peers/Cargo.toml -- -D warnings

lint-python: test-packages
	cargo fmt --check --package ace-store-python
	$(CARGO) clippy --locked --package ace-store-python -- -D warnings
	tools=$$(scripts/python-tools) && "$$tools/ruff" format --check && "$$tools/ruff" check && "$$tools/mypy" --strict

# SECTIONS="peers scale-sites" runs only those.
bench: test-packages
	cargo build --release --locked --manifest-path peers/Cargo.toml --target-dir peers/target
	ACE_RELEASED=$$(scripts/with-rocksdb scripts/released-ace 88cd00c optimised) \
		ACE_PYTHON=$$(scripts/with-rocksdb scripts/python-package release) \
		ACE_FINDEX="$(CURDIR)/peers/target/release/findex-peer" $(CARGO) bench --locked --bench table -- $(SECTIONS)

# $(call FUZZ,TARGET,CORPUS)
FUZZ = $(CARGO) fuzz run --sanitizer none --codegen-units 16 $(1) $$(mkdir -p fuzz/corpus/$(2) && echo fuzz/corpus/$(2)) -- \
	-max_total_time=$(FUZZ_SECONDS) -timeout=120 -dict=fuzz/words.dict -verbosity=0 -print_final_stats=1

fuzz: fuzz-tools
	for target in $(FUZZ_TARGETS); do $(call FUZZ,$$target,$$target) || exit; done

fuzz-readers: fuzz-tools
	for reader in $(FUZZ_READERS); do ACE_FUZZ_READER=$$reader $(call FUZZ,readers,reader-$$reader) || exit; done

fuzz-tools: build-packages
	cargo fuzz --version || cargo install --locked cargo-fuzz

build-packages:
	@scripts/install-packages build

test-packages:
	@scripts/install-packages test
