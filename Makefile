# The first of these commands that runs, and is at least the release given.
first_python = $(firstword $(foreach name,$(2),$(shell \
	$(name) -c 'import sys; sys.version_info >= ($(1)) and print("$(name)")' 2>/dev/null)))
comma = ,
# 3.11 comes first, as NILMTK runs on no other.
PYTHON ?= $(or $(call first_python,3$(comma)11,python3.11 python3 python3.14 python3.13 python3.12 python),\
	$(error No Python 3.11 or later was found. Install one, or name it: make PYTHON=/path/to/python))
HAS_NILMTK = $(shell $(BIN)/python -c 'import sys; sys.version_info < (3, 12) and print("yes")')
DATA ?= ../shared/data
TASKS ?= $(DATA)/tasks.json
BOTH = $(TASKS) $(DATA)/tasks_uk.json
LARGE = $(DATA)/tasks_large.json
ALL = $(BOTH) $(LARGE)
EVERY = $(ALL) $(DATA)/tasks_austin.json $(DATA)/tasks_refit.json
MEASURED = --homes redd5 refit2 ukdale2 vue1 ampds sceaux ideal65
# Empty this on a processor without bfloat16, where it is far slower than float32.
SEQ2P ?= --bfloat16
# Plain "torch" may fetch gigabytes of CUDA; the tests are run with this release.
TORCH ?= torch==2.13.0
EXTRAS = nilmtk,seq2p,fleet,experiments,dev
# Windows calls the folder of an environment's programs by another name.
BIN = .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
RUN = $(BIN)/python -m experiments
NEWEST = .python-newest/bin/python
SOURCES = setup.cfg $(shell find nilmtk_phased -type f -not -path '*/__pycache__/*')
OTHERS = .venv-home-assistant/installed .venv-home-assistant-oldest/installed \
	.venv-numpy1/installed .venv-newest/installed
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The environments compile only what they import, and the tests start Python often.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-windows test-arm quick lint lint-js docs notebooks benchmark fuzz

demo: .venv/demo.installed
	$(BIN)/nilmtk-phased demo -o demo

test: browser
	$(MAKE) --jobs 2 lint docs $(OTHERS)
	$(PYTEST)

# The tests of a home's folder, the storage and the readers, under Wine. See docs/platforms.md.
test-windows: .venv-windows/installed
	bash tests/platforms/windows.sh test

# One fit and its estimates on an emulated ARM processor, compared with this machine's.
test-arm: .venv-arm/installed .venv/demo.installed
	$(BIN)/python -m tests.platforms.compare tests/platforms/arm.sh python

quick: lint
	$(PYTEST) -m quick

lint: .venv/dev.installed lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-js:
	@if command -v npm >/dev/null; then $(MAKE) node_modules/installed && npm run --silent lint; \
		else echo "No npm on PATH: the JavaScript is not linted."; fi

# It fails on a broken link, and on a page that the manual leaves out.
docs: .venv/dev.installed
	$(BIN)/mkdocs build

# It renews the notebooks' stored outputs, in about three minutes.
notebooks: .venv/dev.installed
	$(RUN).notebooks --redd $(DATA)/redd_table1.h5

# Hours, most of them Seq2Point's and high effort's. Stop it at any time: it resumes.
benchmark: export OMP_NUM_THREADS = 1
benchmark: .venv/dev.installed .venv-home-assistant/installed
	$(RUN).accuracy.benchmark $(ALL) $(MEASURED) --seeds 3 $(SEQ2P) --out results/measured \
		--methods Phased Phased-high Seq2Point Phased-paper FHMMExact constant
	$(RUN).accuracy.labels $(EVERY) --methods Phased constant
	$(RUN).accuracy.labels $(EVERY) --only own --methods Seq2Point $(SEQ2P) --out results/own
	$(RUN).accuracy.labels $(EVERY) --only across --methods Seq2Point --windows 4000 $(SEQ2P) --out results/across
	$(RUN).accuracy.benchmark $(ALL) --homes redd5 vue1 --methods Seq2Point-phases $(SEQ2P) --out results/legs
	$(RUN).accuracy.benchmark $(TASKS) --seeds 3 \
		--methods Phased Phased-paper Phased-paper-descent Phased-paper-unmetered \
		Phased-paper-unmetered-descent Phased-paper-unmetered-exact \
		DSC NMF BSMA BSMA-unmetered CO FHMMExact Mean constant
	$(RUN).accuracy.phases $(TASKS) $(LARGE) --seeds 3 --eco-measured $(DATA)/eco_measured.h5
	$(RUN).accuracy.unseen $(DATA)/tasks_austin.json --groups 3 --curve 1 2 4 9 --windows 4000 \
		$(SEQ2P) --out results/austin
	$(RUN).accuracy.unseen $(TASKS) $(SEQ2P)
	$(RUN).accuracy.unseen $(LARGE) --methods Phased constant --out results/large
	for period in 60 900; do $(RUN).accuracy.ablation $(ALL) $(MEASURED) --period $$period --out results/$$period || exit; done
	$(RUN).accuracy.ablation experiments/tasks/coupled.json --data $(DATA) --parts coupling --seeds 3 \
		--out results/coupled
	$(RUN).accuracy.energy $(TASKS)
	$(RUN).accuracy.intervals
	$(RUN).robustness.clocks $(ALL) $(MEASURED)
	$(RUN).robustness.fine_rows $(TASKS) --homes redd1 redd2 redd4 redd5 --seeds 3
	$(RUN).robustness.live $(BOTH) --homes redd5 refit2 ukdale2
	for name in conditions chunks; do $(RUN).robustness.$$name $(TASKS) || exit; done
	$(RUN).paper.table1 --redd $(DATA)/redd_table1.h5 $(SEQ2P)
	$(RUN).paper.solvers $(TASKS) --redd $(DATA)/redd_table1.h5
	$(RUN).no_labels.discovery $(ALL) $(DATA)/tasks_modern.json --next-week --days 30 365
	$(RUN).no_labels.discovery $(ALL) $(MEASURED) --period 300 --out results/300
	$(RUN).no_labels.discovery $(DATA)/tasks_austin.json --out results/austin
	$(RUN).no_labels.modern $(DATA)/tasks_modern.json --purdue $(DATA)/purdue.h5
	$(RUN).no_labels.unlabelled $(BOTH)
	$(RUN).weak_labels.marks $(BOTH)
	$(RUN).weak_labels.few_labels $(LARGE)
	$(RUN).weak_labels.refinement $(LARGE) $(DATA)/tasks_modern.json $(DATA)/tasks_uk.json
	OMP_NUM_THREADS= $(RUN).performance.speed $(TASKS) --homes redd2
	$(RUN).performance.circuits $(TASKS)
	for name in scale home publishing page; do $(RUN).performance.$$name || exit; done

fuzz: .venv/dev.installed
	$(BIN)/python -m tests.fuzz 20000

.PHONY: browser
browser:
	@command -v chromium chromium-browser google-chrome >/dev/null \
		|| echo "No Chromium on PATH: the report's browser tests will be skipped."

node_modules/installed: package-lock.json
	npm ci --no-audit --no-fund
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/demo.installed: setup.cfg | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.$(if $(HAS_NILMTK),[nilmtk])'
	touch $@

.venv/dev.installed: setup.cfg | .venv/pyvenv.cfg
	$(if $(HAS_NILMTK),,$(error The tests run NILMTK, which needs Python 3.11. Install that, and remove .venv))
	$(BIN)/pip install --quiet --no-compile '$(TORCH)' --editable '.[$(EXTRAS)]'
	touch $@ .venv/demo.installed

# Python 3.14 from PATH or from conda-forge. Without it, the tests that need it are skipped.
.PHONY: newest-python
newest-python:
	@found='$(call first_python,3$(comma)14$(comma)2,python3.14 python3)'; \
	test -x $(NEWEST) \
		|| { test -n "$$found" && $$found -m venv .python-newest; } \
		|| micromamba create --quiet --yes --prefix "$(CURDIR)/.python-newest" -c conda-forge python=3.14 pip \
		|| echo "No Python 3.14 on PATH or from micromamba. The tests on it, and on the current" \
			"Home Assistant, will be skipped."

# Home Assistant pins every package that it uses, so each release has an environment of its own.
.venv-home-assistant/installed: experiments/home_assistant/requirements.txt | newest-python
	test ! -x $(NEWEST) || { $(NEWEST) -m venv --clear $(@D) \
		&& $(@D)/bin/pip install --quiet --no-compile --no-deps --requirement $< && touch $@; }

.venv-home-assistant-oldest/installed: experiments/home_assistant/oldest.txt | .venv/dev.installed
	$(BIN)/python -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --no-deps --requirement $<
	touch $@

.venv-windows/installed .venv-arm/installed: .venv-%/installed: setup.cfg tests/platforms/%.sh
	PYTHON='$(PYTHON)' bash tests/platforms/$*.sh install
	touch $@

dist/built: $(SOURCES) | .venv/dev.installed
	rm -rf build dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	touch $@

# The wheel, as beside upstream NILMTK: with NumPy 1, and the oldest numba that we allow.
.venv-numpy1/installed: dist/built
	test -d $(@D) || $(BIN)/python -m venv $(@D)
	$(@D)/bin/pip uninstall --quiet --yes nilmtk-phased
	$(@D)/bin/pip install --quiet --no-compile 'numpy<2' 'numba==0.61.*' "$$(ls dist/*.whl)[nilmtk]"
	touch $@

# The wheel, on the newest Python with the newest pandas, where NILMTK cannot be had.
.venv-newest/installed: dist/built | newest-python
	test ! -x $(NEWEST) || { $(NEWEST) -m venv $(@D) \
		&& $(@D)/bin/pip uninstall --quiet --yes nilmtk-phased \
		&& $(@D)/bin/pip install --quiet --no-compile --upgrade dist/*.whl pandas && touch $@; }
