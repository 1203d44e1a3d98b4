"""Runs the commands in the docs that start a server, use a cluster or download data, with everything on 127.0.0.1.

A command gets free ports in place of those in the text, and listens on 127.0.0.1 where the text has 0.0.0.0. Downloads
come from a local server that has the real files, so without STP_DATA those commands are left out.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from stp_core.reading.downloads import PUBLIC_SETS
from tests.dashboard.driving import PATIENCE_MS, ROOT, free_port
from tests.dashboard.visiting import Viewer, is_listening, wait_until
from tests.reading.mirror import mirror_of, real_files

TOKEN = "the-token-of-the-examples"
DASK_PORT, DASHBOARD_PORT = "8786", "8501"


def option(words, flag):
    return words[words.index(flag) + 1] if flag in words else ""


class ServedExamples(ExitStack):
    """Runs one page's commands in turn. A cluster keeps running until the end of the ``with`` block."""

    def __init__(self, page_text):
        super().__init__()
        self.page_text, self.ports, self.mirror = page_text, defaultdict(free_port), None

    def run(self, words):
        if words[0] == "make":  # These install STP, run the tests themselves, or rewrite the repository's files.
            return
        if any(word == "download" or word.startswith("$(stp download ") for word in words):
            if not os.environ.get("STP_DATA"):
                return
            self.mirror = self.mirror or self._start_mirror()
        words = [self._local(word) for word in words]
        if words[0] == "dask":
            self._start_dask(words)
        elif words[0] == "streamlit":
            flags = ["--server.port", str(self.ports[DASHBOARD_PORT]), "--server.headless", "true"]
            self._open_dashboard([*words, *flags], self.ports[DASHBOARD_PORT], folder=ROOT)
        elif words[1] == "dashboard":
            port = int(option(words, "--port") or free_port())
            self._open_dashboard([*words, "--port", str(port), "--no-browser"], port)
        else:
            finished = self._finish(words[:-2] if ">" in words else words)
            if "--scheduler" in words:  # The page says that it prints the same as a fit without a cluster.
                last_lines = finished.stderr.splitlines()[-3:]
                assert len(last_lines) == 3 and "\n".join(last_lines) in self.page_text
            else:
                assert finished.stdout

    def _local(self, word):
        """The word as it is run here. Every port that the docs name is from 8000 to 8999."""
        if inner := re.fullmatch(r"\$\((.*)\)", word):
            return self._finish(inner[1].split()).stdout.strip()
        with_free_port = re.sub(r"(^|(?<=:))8\d{3}$", lambda port: str(self.ports[port[0]]), word)
        return with_free_port.replace("0.0.0.0", "127.0.0.1")

    def _start_mirror(self):
        files = {path.name: path.read_bytes() for name in PUBLIC_SETS for path in real_files(name)}
        return self.enter_context(mirror_of(files, self.enter_context(tempfile.TemporaryDirectory())))

    def _start_dask(self, words):
        from distributed import Client

        port = self.ports[DASK_PORT]
        flags = ["--port", str(port)] if words[1] == "scheduler" else ["--dashboard-address", "127.0.0.1:0"]
        self.enter_context(self._serving([*words, *flags], port))
        if n_workers := option(words, "--nworkers"):
            with Client(f"tcp://127.0.0.1:{port}", timeout=PATIENCE_MS / 1000, set_as_default=False) as client:
                client.wait_for_workers(int(n_workers), timeout=PATIENCE_MS / 1000)

    def _open_dashboard(self, words, port, folder=None):
        """The first page is drawn with the data, and with no error."""
        base_path = urlsplit(option(words, "--public-url")).path
        with self._serving(words, port, folder), closing(Viewer(port, TOKEN, base_path=base_path)) as viewer:
            wait_until(lambda: re.search(r"\d check-ins", viewer.open("overview").text) or viewer.faults)
            assert viewer.faults == []

    def _start(self, words, **options):
        program = ["-c", "from dashboard.cli import main; main()"] if words[0] == "stp" else ["-m", words[0]]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "STP_TOKEN": TOKEN}
        return subprocess.Popen([sys.executable, *program, *words[1:]], env=environment, **options)

    def _finish(self, words):
        with self._start(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8") as process:
            printed = process.communicate()
        assert process.returncode == 0, printed
        return subprocess.CompletedProcess(words, 0, *printed)

    @contextmanager
    def _serving(self, words, port, folder=None):
        with tempfile.NamedTemporaryFile() as log:
            process = self._start(words, cwd=folder, stdout=log, stderr=log)
            try:
                wait_until(lambda: process.poll() is not None or is_listening(port))
                assert process.poll() is None, Path(log.name).read_text("utf-8")
                yield
            finally:
                with suppress(psutil.NoSuchProcess):
                    family = psutil.Process(process.pid).children(recursive=True)
                    process.kill()
                    for child in family:
                        with suppress(psutil.NoSuchProcess):
                            child.kill()
                process.wait()
