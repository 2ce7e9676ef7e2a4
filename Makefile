PYTHON ?= python3.11
DATA ?= ../shared/data
TASKS ?= $(DATA)/tasks.json
BOTH = $(TASKS) $(DATA)/tasks_uk.json
LARGE = $(DATA)/tasks_large.json
ALL = $(BOTH) $(LARGE)
MEASURED = --homes redd5 refit2 ukdale2 vue1 ampds sceaux ideal65
# Empty this on a processor without bfloat16, where it is far slower than float32.
SEQ2P ?= --bfloat16
# Plain "torch" may fetch gigabytes of CUDA; the tests are run with this release.
TORCH ?= torch==2.13.0
EXTRAS = nilmtk,high-effort,home-assistant,seq2p,fleet,experiments,dev
BIN = .venv/bin
RUN = $(BIN)/python -m experiments

# The environments compile only what they import, and the tests start Python often.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs benchmark fuzz

demo: .venv/demo.installed
	$(BIN)/nilmtk-phased demo -o demo

test: browser
	$(MAKE) --jobs 2 lint docs .venv-home-assistant/installed .venv-numpy1/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# It fails on a broken link, and on a page that the manual leaves out.
docs: .venv/dev.installed
	$(BIN)/mkdocs build

# Hours, most of them Seq2Point's and high effort's. Stop it at any time: it resumes.
benchmark: export OMP_NUM_THREADS = 1
benchmark: .venv/dev.installed .venv-home-assistant/installed
	$(RUN).benchmark $(ALL) $(MEASURED) --seeds 3 $(SEQ2P) --out results/measured \
		--methods Phased Phased-high Seq2Point Phased-paper FHMMExact constant
	$(RUN).benchmark $(ALL) --homes redd5 vue1 --methods Seq2Point-phases $(SEQ2P) --out results/legs
	$(RUN).benchmark $(TASKS) --seeds 3 \
		--methods Phased Phased-paper Phased-paper-unmetered Phased-paper-unmetered-exact \
		DSC NMF BSMA BSMA-unmetered CO FHMMExact Mean constant zero
	$(RUN).solvers $(TASKS)
	$(RUN).phases $(TASKS) $(LARGE) --seeds 3 --eco-measured $(DATA)/eco_measured.h5
	$(RUN).discovery $(ALL) --next-week --days 30 365
	$(RUN).unlabelled $(BOTH)
	$(RUN).marks $(BOTH)
	$(RUN).few_labels $(LARGE)
	$(RUN).unseen $(DATA)/tasks_austin.json --groups 3 --curve 1 2 4 9 --windows 4000 \
		$(SEQ2P) --out results/austin
	$(RUN).unseen $(TASKS) $(SEQ2P)
	$(RUN).unseen $(LARGE) --methods Phased constant --out results/large
	$(RUN).ablation $(BOTH) --parts network calibration coupling
	$(RUN).live $(BOTH) --homes redd5 refit2 ukdale2
	for name in conditions chunks; do $(RUN).$$name $(TASKS) || exit; done
	OMP_NUM_THREADS= $(RUN).speed $(TASKS) --homes redd2
	for name in scale publishing; do $(RUN).$$name || exit; done

fuzz: .venv/dev.installed
	$(BIN)/python -m tests.fuzz 20000

.PHONY: browser
browser:
	@command -v chromium chromium-browser google-chrome >/dev/null \
		|| echo "No Chromium on PATH: the report's browser tests will be skipped."

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/demo.installed: setup.cfg | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[nilmtk]'
	touch $@

.venv/dev.installed: setup.cfg | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --no-compile '$(TORCH)' --editable '.[$(EXTRAS)]'
	touch $@ .venv/demo.installed

# Home Assistant pins every package that it uses, so it runs in an environment of its own.
.venv-home-assistant/installed: experiments/home_assistant/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --no-deps --requirement $<
	touch $@

# As beside upstream NILMTK: NumPy 1, and whatever else pip then chooses.
.venv-numpy1/installed: setup.cfg | .venv/dev.installed
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile 'numpy<2' --editable '.[nilmtk]'
	touch $@
