PYTHON ?= python3.11
TASKS ?= ../shared/data/tasks.json
# Empty this on a processor without bfloat16, where it is far slower than float32.
SEQ2P ?= --bfloat16
# Plain "torch" may fetch gigabytes of CUDA; the tests are run with this release.
TORCH ?= torch==2.13.0
BIN = .venv/bin

.PHONY: demo test lint benchmark fuzz

demo: .venv/demo.installed
	$(BIN)/nilmtk-phased demo -o demo

test: lint browser
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Hours, nearly all of them Seq2Point's. Stop it at any time: it resumes.
benchmark: export OMP_NUM_THREADS = 1
benchmark: .venv/dev.installed
	for name in benchmark ablation unseen; do \
		$(BIN)/python -m experiments.$$name $(TASKS) $(SEQ2P) || exit; done
	for name in conditions chunks solvers; do \
		$(BIN)/python -m experiments.$$name $(TASKS) || exit; done
	OMP_NUM_THREADS= $(BIN)/python -m experiments.speed $(TASKS) --homes redd5 redd2
	$(BIN)/python -m experiments.scale
	$(BIN)/python -m experiments.fleet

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
	$(BIN)/pip install --quiet '$(TORCH)' --editable '.[nilmtk,seq2p,fleet,experiments,dev]'
	touch $@ .venv/demo.installed
