# `make help` lists the targets. Each installs into .venv first, if it has to.

PYTHON ?= python3
JOBS ?= 0
SUITE ?= core
LOWEST ?= .venv-lowest
BIN := .venv/bin
INSTALLED := .venv/installed
BENCH := $(BIN)/pidan-bench

# In order of importance, which is the order in which `make results` runs them.
RANKED := standard photos text
SUITES := $(RANKED) standard-dev photos-dev text-dev core gtsrb paper-conditions poison-rate \
	clean-rate trigger-size trigger-position cpv adaptive hard-rates hard false-alarms repair \
	multi-source trigger-kind binary flattening imagenet20 full-forms full-forms-digits

# A path reaches the shell through the environment, so that any character in it stays text.
export PIDAN_BENCH_DEFENSE := $(value DEFENSE)
export PIDAN_BENCH_FEATURES := $(value FEATURES)
export PIDAN_BENCH_VERSION := $(value VERSION)
unexport DEFENSE FEATURES VERSION

.PHONY: help install demo tune rank compare submit results report trace verify speed authors quick test test-lowest lint check $(SUITES)
.NOTPARALLEL:

help: ## Show this list
	@echo "Start with the suite demo. The leaderboards are $(RANKED)."
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-11s %s\n", $$1, $$2 }' Makefile
	@echo "  make SUITE       Run what is missing of one suite, into results/:"
	@echo "$(SUITES)" | fold -s -w 78 | sed 's/^/                   /'
	@echo "JOBS=N sets how many jobs run at once (one a core by default)."
	@echo "ARGS='...' passes more flags to pidan-bench, as in: make gtsrb ARGS=--dry-run"

install: $(INSTALLED) ## Create .venv, with the pinned versions

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: $(INSTALLED) ## Train victims on the digits and compare the defenses, with no download
	$(BENCH) run demo --jobs $(JOBS) $(ARGS)

$(SUITES): $(INSTALLED)
	$(BENCH) run $@ --jobs $(JOBS) $(ARGS)

tune: SUITE = standard-dev
tune: $(INSTALLED) ## Tune your defense's thresholds, before you rank it: DEFENSE=mine.py
	@test -n "$$PIDAN_BENCH_DEFENSE" || { echo "Name your file: make tune DEFENSE=mine.py" >&2; exit 2; }
	$(BENCH) tune $(SUITE) --defense "$$PIDAN_BENCH_DEFENSE" --jobs $(JOBS) $(ARGS)

rank: SUITE = standard
rank: $(INSTALLED) ## Rank your defense on frozen victims: DEFENSE=mine.py [SUITE=standard]
	@test -n "$$PIDAN_BENCH_DEFENSE" || { echo "Name your file: make rank DEFENSE=mine.py" >&2; exit 2; }
	$(BENCH) run $(SUITE) --defense "$$PIDAN_BENCH_DEFENSE" --jobs $(JOBS) $(ARGS)

compare: $(INSTALLED) ## The same on victims that train here: DEFENSE=mine.py [SUITE=core]
	@test -n "$$PIDAN_BENCH_DEFENSE" || { echo "Name your file: make compare DEFENSE=mine.py" >&2; exit 2; }
	$(BENCH) run $(SUITE) --defense "$$PIDAN_BENCH_DEFENSE" --jobs $(JOBS) $(ARGS)

submit: $(INSTALLED) ## Write the records of a defense that you put in defenses/: DEFENSE=NAME [RANKED=text]
	@case "$$PIDAN_BENCH_DEFENSE" in ""|*.py) echo "Put your file in defenses/, and give the defense's name: make submit DEFENSE=NAME" >&2; exit 2;; esac
	set -e; for suite in $(RANKED); do \
	$(BENCH) tune $$suite-dev --defense "$$PIDAN_BENCH_DEFENSE" --out results --jobs $(JOBS); \
	$(BENCH) run $$suite --defense "$$PIDAN_BENCH_DEFENSE" --out results --jobs $(JOBS) $(ARGS); done
	$(MAKE) report ARGS=

results: $(INSTALLED) ## Regenerate every suite and the speed table, which takes days of one core
ifneq ($(filter --dry-run,$(ARGS)),)
	$(MAKE) --keep-going $(SUITES) ARGS='--replace $(ARGS)'
else
	@if test -n "$$PIDAN_BENCH_FEATURES"; then $(BENCH) authors -- "$$PIDAN_BENCH_FEATURES"; \
	else echo "Without FEATURES=FILE, results/records/authors.json stays as it is." >&2; fi
	$(MAKE) --keep-going $(SUITES) ARGS='--replace $(ARGS)'
	$(MAKE) speed report ARGS=
endif

report: $(INSTALLED) ## Render every table, figure and page from the records
	$(BENCH) report
	$(BIN)/python -m pidan_bench.bench.checkout.publish

trace: $(INSTALLED) ## Find the tables of a results version in the history: VERSION=9e808f73
	@$(BIN)/python -m pidan_bench.bench.checkout.trace "$$PIDAN_BENCH_VERSION"

verify: $(INSTALLED) ## Rerun a sample and compare it with the records: [SUITE=core]
	$(BENCH) verify $(SUITE) $(ARGS)

speed: $(INSTALLED) ## Time the defenses and the training beside their baselines
	$(BENCH) speed --out results $(ARGS)

authors: $(INSTALLED) ## Run the defenses on the features of PiDAn's authors: FEATURES=authors.npz
	@test -n "$$PIDAN_BENCH_FEATURES" || { echo "Name the file: make authors FEATURES=authors.npz" >&2; exit 2; }
	$(BENCH) authors $(ARGS) -- "$$PIDAN_BENCH_FEATURES"

quick: $(INSTALLED) ## Run the quick tests, which take about two minutes
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 -m "not slow" $(ARGS)

test: $(INSTALLED) ## Run all the tests
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 $(ARGS)

# Each dependency's floor becomes a pin, so a floor that cannot be installed fails too.
test-lowest: ## Run the quick tests on the lowest versions that pyproject.toml allows (6 GB)
	$(PYTHON) -m venv $(LOWEST)
	sed -nE '/^dependencies/,/^]/ s/^ *"([^[>]+).*>=([^,"]+).*/\1==\2/p' pyproject.toml > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/floors.txt --editable '.[dev]'
	$(LOWEST)/bin/python -m pytest --quiet -m "not slow" $(ARGS)

lint: $(INSTALLED) ## Check the style, the types and the rules on imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint test ## Both lint and test
