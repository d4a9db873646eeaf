PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: help demo demo-docker up down image test quick lint soak bench

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' Makefile | expand -t 14

$(READY): pyproject.toml constraints.txt setup.py $(wildcard codec/kernel/c/*)
	@echo "Setting up .venv, which takes a minute the first time."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	@touch $@

$(READY)-dev: $(READY)
	@echo "Installing the test tools, which takes a few minutes the first time."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: $(READY) ## Store a file, kill a node, and watch it heal (FILES=... for your own)
	@$(BIN)/regenstore demo $(FILES)

demo-docker: image ## The same with containers
	@$(BIN)/regenstore demo --docker $(FILES)

up: $(READY) ## Leave a cluster running in ./regenstore-data
	@$(BIN)/regenstore up --detach

down: $(READY) ## Stop it, and keep the data
	@$(BIN)/regenstore down

image: $(READY) ## Build the container image
	@$(BIN)/python -m deploy.image

test: $(READY)-dev ## Run every test
	$(BIN)/pytest -n 2 --dist loadfile

quick: $(READY)-dev ## Run the tests that start no processes
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not docker and not postgres"

lint: $(READY)-dev ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: $(READY)-dev ## Load a cluster while its processes are killed, frozen, wiped and corrupted (MINUTES=15)
	$(BIN)/python -m tests.soak --minutes $(or $(MINUTES),15)

bench: $(READY)-dev ## Measure beside ISA-L and OpenStack Swift
	$(BIN)/python -m benchmarks $(ONLY)
