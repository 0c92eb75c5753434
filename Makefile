PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
RECIPE := pyproject.toml constraints.txt hatch_build.py $(wildcard qpcoop/_kernel/*.[ch])

# The matrices are small: threads in the linear algebra only fight the test workers for cores.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# Many tests start a process, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-long test-franka test-ros lint figures

demo: $(VENV)/.base
	$(BIN)/qpcoop run youbot-obstacle --out out/youbot-obstacle

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not long"

test-long: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m long

# The simulator's wheels stay out of the other environment.
test-franka: $(VENV)-franka/.installed
	sh tests/support/isolated.sh $(VENV)-franka/bin/python -m pytest -q -s --confcutdir tests/franky \
		-o "pythonpath=tests tests/support" tests/franky/closed_loop.py

$(VENV)-franka/.installed: $(RECIPE) tests/franky/constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		-c constraints.txt -c tests/franky/constraints.txt -e ".[franka]" franky-sim pytest
	touch $@

# The ROS wheels restart every Python process of their environment, so they get their own.
ROS_VENV ?= $(VENV)-ros
test-ros: $(ROS_VENV)/.ros
	sh tests/support/isolated.sh $(ROS_VENV)/bin/python -m pytest -q -rP -c tests/ros/pytest.ini tests/ros

$(ROS_VENV)/.ros: $(RECIPE) tests/ros/constraints.txt
	$(PYTHON) -m venv $(ROS_VENV)
	$(ROS_VENV)/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt \
		-c tests/ros/constraints.txt --no-compile -e ".[ros,examples]" pytest
	touch $@

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror qpcoop/_kernel/*.[ch]
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: $(VENV)/.dev
	$(INSTALL) -e ".[peers]"
	$(BIN)/python experiments/regenerate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: $(RECIPE) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev: $(RECIPE) | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	touch $@
