# Each recipe runs through tools/environment.py, which first sets up .venv if need be.
# What is out of date is decided by ocfe.compendium, from the contents of files and not their dates.

define HELP
make             recompute every table and figure, and say whether they were reproduced
make chapter3    run one of: $(wordlist 1,8,$(NOTEBOOKS))
                 $(wordlist 9,99,$(NOTEBOOKS))
make chapter3 PARAMS="nu=0.01 N=100"
                 run a variation, into variations/
make parameters  list each notebook's parameters
make test        ruff, mypy, import-linter, unit tests, doctests and nbval
make reference   rewrite the reference values that moved, after an intended change
make refresh     replace every tracked output, changed or not, by this machine's
make lab         open the notebooks in JupyterLab
make book        build the book as a static site
make benchmark   time ocfe beside other solvers
make clean       forget what has been run: delete build/ and the PDFs

ONLY=chapter3    limit make, parameters, reference or refresh to some notebooks
PDF=1            write each figure as a PDF too
JOBS=2           processes at a time; by default, one for each core
PYTHON=python3   the Python, 3.11 or later, from which .venv is made
endef

PYTHON ?= python3
OPTIONS := PARAMS ONLY PDF JOBS PYTHON
NAMES := $(basename $(notdir $(sort $(wildcard notebooks/*.ipynb)) $(sort $(wildcard notebooks/companions/*.ipynb))))
NAMES := $(foreach name,$(filter-out Untitled%,$(NAMES)),$(if $(findstring -Copy,$(name)),,$(name)))
NOTEBOOKS := $(foreach name,$(NAMES),$(if $(filter 0%,$(name)),$(patsubst 0%,chapter%,$(firstword $(subst _, ,$(name)))),$(name)))
CHOSEN := $(filter $(NOTEBOOKS),$(MAKECMDGOALS)) $(ONLY)

# Otherwise "make chapter3 N=100" would run the defaults without a word.
STRAYS := $(strip $(foreach name,$(filter-out $(OPTIONS),$(.VARIABLES)),$(if $(findstring command line,$(origin $(name))),$(name))))
ifneq ($(and $(STRAYS),$(filter 0,$(MAKELEVEL))),)
$(error $(firstword $(STRAYS)) is not one of $(OPTIONS). Parameters go in quotes, as in: make chapter3 PARAMS="nu=0.01 N=100")
endif

ifneq ($(and $(findstring command line,$(origin PARAMS) $(origin ONLY)),$(filter test lab book benchmark,$(MAKECMDGOALS))),)
$(error make $(filter test lab book benchmark,$(MAKECMDGOALS)) takes neither PARAMS nor ONLY)
endif

# PARAMS reaches Python through the environment, so neither make nor the shell interprets it.
override PARAMS := $(value PARAMS)
export PARAMS HELP

python = "$(PYTHON)" tools/environment.py $1
compendium = $(call python,compendium) -m ocfe.compendium --params="$$PARAMS" \
	$(if $(filter-out 0 no false,$(PDF)),--pdf) $(if $(JOBS),--jobs=$(JOBS))

.PHONY: all chosen parameters test reference refresh lab book benchmark clean help $(NOTEBOOKS)
.NOTPARALLEL:

all:
	@$(compendium) $(CHOSEN)

# Notebooks that are named together run side by side. Beside parameters, reference or refresh, they only choose.
$(NOTEBOOKS): chosen
	@:
chosen:
	@$(if $(filter parameters reference refresh,$(MAKECMDGOALS)),:,$(compendium) $(CHOSEN))

parameters:
	@$(compendium) --list $(CHOSEN)

reference refresh:
	@$(compendium) --$@ $(CHOSEN)

test: export OMP_NUM_THREADS = 1
test:
	@$(call python,test) -m ruff check
	@$(call python,test) -m ruff format --check
	@$(call python,test) -m mypy
	@$(call python,test) -c "from importlinter.cli import lint_imports_command as lint; lint()" --no-cache
	@$(call python,test) -m pytest -q --nbval --numprocesses=$(or $(JOBS),auto) --maxprocesses=8 --dist=loadfile

lab:
	@$(call python,lab) tools/lab.py

book:
	@$(call python,book) docs/build.py

benchmark:
	@$(call python,benchmark) -m benchmarks

clean:
	rm -rf build .hypothesis .mypy_cache .pytest_cache .ruff_cache figures/*.pdf

help:
	@echo "$$HELP"

Makefile: ;
.DEFAULT:
	@echo "There is no target $@. The notebooks are: $(NOTEBOOKS). See make help." >&2; exit 2
