# A thin front for CMake and deploy/scripts. Programs land in build/bin.
INSTALL := deploy/scripts/install-packages
PYTHON = $$(deploy/scripts/python-env $(1))/python
# Lets checkouts in different folders share compiled files.
export CCACHE_BASEDIR := $(CURDIR)
# The last release, and where it is built when it is needed; see docs/compatibility.md.
RELEASE_COMMIT := ce18c5a
RELEASE := build/releases/$(RELEASE_COMMIT)
# The cross build for aarch64; see docs/building.md.
ARM := build/aarch64

.PHONY: build build-tests test test-asan test-tsan lint fuzz
.PHONY: configure-arm build-arm test-arm test-arm-quick
.PHONY: scoreboard bench bench-odometry bench-ablations bench-mapping bench-load bench-store
.PHONY: bench-search bench-dashboard demo package clean
.PHONY: check-release build-release check-upgrade check-faults release-fixtures

build:
	@$(INSTALL) build
	@deploy/scripts/node-env >/dev/null
	@cmake -S . -B build -G Ninja -DWAYFIX_TESTS=OFF --log-level=WARNING
	cmake --build build

build-tests:
	@$(INSTALL) build test
	@deploy/scripts/node-env >/dev/null
	@cmake -S . -B build -G Ninja -DWAYFIX_TESTS=ON --log-level=WARNING
	cmake --build build

test: build-tests
	ctest --test-dir build --output-on-failure --parallel $$(nproc)
	$(call PYTHON,dev) -m pytest --numprocesses $$(nproc)

test-asan test-tsan:
	deploy/scripts/test-sanitized $(@:test-%=%)

configure-arm:
	@$(INSTALL) build arm
	@deploy/scripts/node-env >/dev/null
	@deploy/scripts/arm-sysroot $(ARM)/sysroot
	@CMAKE_TOOLCHAIN_FILE=$(CURDIR)/deploy/cmake/aarch64.cmake \
	  cmake -S . -B $(ARM) -G Ninja -DWAYFIX_TESTS=ON --log-level=WARNING

build-arm: configure-arm
	cmake --build $(ARM) --target wayfix wayfix-server

# Under qemu. ARGS go to ctest, such as ARGS="-R Golden".
test-arm: build-tests build-arm
	cmake --build $(ARM) --target tests/core/all tests/proto/all codec_digests
	$(call PYTHON,dev) -m pytest --numprocesses $$(nproc) tests/end_to_end/check_arm.py
	for part in proto core; do \
	  ctest --test-dir $(ARM)/tests/$$part --output-on-failure --parallel $$(nproc) $(ARGS) || exit; \
	done

# Compiles every file that has a vector kernel, and runs only the codec under qemu.
test-arm-quick: build-tests configure-arm
	cmake --build $(ARM) --target codec_test codec_digests \
	  $$(grep -rlE --include='*.cc' '"hwy/|<hwy/|-inl\.h"' $(addprefix $$PWD/,core proto server client) | sed 's/$$/^/')
	ctest --test-dir $(ARM)/tests/proto --output-on-failure --no-tests=error -R Golden
	$(call PYTHON,dev) -m pytest tests/end_to_end/check_arm.py -k codec

lint: build-tests
	@$(INSTALL) lint
	deploy/scripts/lint

fuzz:
	deploy/scripts/fuzz

# Runs until interrupted, or for `make demo DURATION=30` seconds.
demo: build
	@deploy/scripts/demo $(DURATION)

# STUDIES="glo dlo" chooses some of them.
bench-ablations: build-tests
	cmake --build build --target ablations
	build/tests/bin/ablations $(STUDIES)

# wayfix beside its last release and its peers. ARGS may name recording folders; see docs/benchmarks.md.
bench: build-tests build-release
	@$(INSTALL) bench
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	  $(call PYTHON,bench) tests/benchmarks/peers/compare.py --release $(RELEASE) $(ARGS)

# Scores every recording in WAYFIX_TEST_DATA; see docs/benchmarks.md for ARGS.
scoreboard: build-tests
	tests/benchmarks/scoreboard/score-all $(ARGS)

bench-odometry: build-tests
	build/tests/bin/odometry_bench scenes
	build/tests/bin/odometry_bench long-drive

# ARGS may name recording folders; see docs/loop-closure.md.
bench-mapping: build-tests
	build/tests/bin/mapping_bench $(ARGS)

# ARGS may name recording folders; see docs/localization.md.
bench-search: build-tests
	python3 tests/benchmarks/search/search.py $(ARGS)

bench-load: build-tests build-release
	python3 tests/benchmarks/load/load.py --release $(RELEASE) $(ARGS)

# What a drive costs the store. ARGS names a recording; see docs/capacity.md.
bench-store: build
	@$(INSTALL) test
	$(call PYTHON,dev) tests/end_to_end/bench_store.py $(ARGS)

bench-dashboard: build
	@$(INSTALL) test
	$(call PYTHON,dev) -m pytest -qs tests/end_to_end/bench_dashboard.py

package: build
	@$(INSTALL) package
	cmake --build build --target package

check-release: package
	deploy/scripts/build-image
	$(call PYTHON,dev) -m pytest -vs tests/end_to_end/release/check_release.py

build-release:
	tests/compatibility/build-release $(RELEASE_COMMIT) $(RELEASE)

check-upgrade: build build-release
	@$(INSTALL) test
	WAYFIX_RELEASE=$(RELEASE) $(call PYTHON,dev) -m pytest -vs tests/end_to_end/release/check_upgrade.py

check-faults: build
	@$(INSTALL) test
	$(call PYTHON,dev) -m pytest -rP --numprocesses 4 tests/end_to_end/release/check_faults.py

release-fixtures: build-release
	@$(INSTALL) test
	WAYFIX_BIN=$(RELEASE)/bin PYTHONPATH=$(RELEASE)/src/client/python/src:tests/end_to_end \
	  $(call PYTHON,dev) -B tests/compatibility/make_fixtures.py $(RELEASE)

clean:
	rm -rf build
