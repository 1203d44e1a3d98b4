PYTHON ?= python3
BIN := .venv/bin
# The tests start many interpreters, and without bytecode on disk each would compile the source again.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4

.PHONY: run quick test lint bench browser nginx docs outputs pictures sample pins lowest

run: .venv/installed
	$(BIN)/stp dashboard

# ARGS="-n 0" runs the tests in one process, as a debugger needs. tests/conftest.py puts the longest files first.
test: .venv/installed browser nginx
	$(PYTEST) --dist loadfile --no-loadscope-reorder $(ARGS)

# The tests that need no browser or real data, and are not marked slow.
quick: .venv/installed
	STP_DATA= $(PYTEST) -m "not slow" --dist worksteal $(ARGS)

# The site. A warning, such as a broken link, is an error.
docs: .venv/docs-installed
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html in a browser."

# Runs the docs' examples, and stores what they print and plot. ARGS picks files by a part of their paths.
outputs: .venv/installed browser
	$(BIN)/python -m docs.write_outputs $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ARGS picks some of: accuracy published gaps forecasts places word_of_mouth ablation links ties waits everyday peers reading large cluster pages questions viewers
bench: .venv/installed browser
	$(BIN)/python -m uv pip install --quiet --constraint requirements.txt --editable ".[peers]"
	$(BIN)/python -m benchmarks $(ARGS)

pictures: .venv/installed browser
	$(BIN)/python -m docs.take_pictures

sample: .venv/installed
	rm -r sample_data
	$(BIN)/stp simulate --demo-city --out sample_data
	find sample_data/truth -type f ! -name ties.csv -delete

pins: .venv/installed
	$(BIN)/python -m uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dask --extra dev --output-file requirements.txt pyproject.toml
	$(BIN)/python -m uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group docs --constraint requirements.txt --output-file docs/requirements.txt

# The tests that need no browser, with every dependency at the lowest version that pyproject.toml allows.
lowest: .venv/installed
	$(BIN)/python -m uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/python -m uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[dask]"
	$(BIN)/python -m uv pip install --quiet --python build/lowest openpyxl pillow playwright pytest
	build/lowest/bin/python -m pytest --ignore tests/dashboard tests tests/dashboard/test_figures.py $(ARGS)

# A Chromium on PATH is used if there is one. Otherwise root on Debian gets the system's, and anyone else Playwright's.
# Root on Debian also gets the headless shell, in which the tests run faster. Playwright's Chromium comes with one.
browser: .venv/installed
	@command -v chromium >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && grep -qs '^ID=debian' /etc/os-release && apt-get update -qq && apt-get install -y -qq chromium; } \
		|| $(BIN)/playwright install chromium
	@command -v chromium-headless-shell >/dev/null || [ "$$(id -u)" != 0 ] || ! grep -qs '^ID=debian' /etc/os-release \
		|| { apt-get update -qq && apt-get install -y -qq chromium-headless-shell; } \
		|| echo "Chromium's headless shell could not be fetched, so the browser tests will be slower."

# An nginx that is installed is used. Otherwise Debian's package is unpacked into .venv, so that no service is started.
nginx: .venv/installed
	@PATH="$(BIN):$$PATH:/usr/sbin" command -v nginx >/dev/null \
		|| ( command -v apt-get >/dev/null && { [ "$$(id -u)" != 0 ] || apt-get update -qq; } \
			&& mkdir -p .venv/nginx && cd .venv/nginx && rm -f nginx_*.deb && apt-get download -qq nginx \
			&& dpkg -x nginx_*.deb . && cp usr/sbin/nginx ../bin/ ) \
		|| echo "nginx could not be fetched, so the tests that need it will be skipped."

.venv/docs-installed: .venv/installed docs/requirements.txt
	$(BIN)/python -m uv pip install --quiet --requirement docs/requirements.txt
	touch $@

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("STP needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt uv
	$(BIN)/python -m uv pip install --quiet --compile-bytecode --requirement requirements.txt --editable .
	touch $@
