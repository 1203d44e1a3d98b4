"""Viewers that speak Streamlit's protocol with no browser, and a real nginx that is set up as the docs say."""

import getpass
import html
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from websockets.sync.client import connect

from dashboard.sharing.gate import access_cookie
from dashboard.sharing.preparing import is_still_working, run_page
from dashboard.state import POLL_SECONDS
from dashboard.workspace import BROWSER_COOKIE
from tests.dashboard.driving import PATIENCE_MS, ROOT

NGINX = shutil.which("nginx", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]))


def wait_until(condition, seconds=PATIENCE_MS / 1000):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Viewer:
    """One tab. Like a browser, it keeps the query that the server writes, and polls the progress bars."""

    def __init__(self, port, token="", browser="", query="", base_path=""):
        cookies = {"Cookie": f"{'='.join(access_cookie(token))}; {BROWSER_COOKIE}={browser}"}
        url = f"ws://127.0.0.1:{port}{base_path}/_stcore/stream"
        # A server may listen long before it answers, because it first fits its model.
        waiting = {"open_timeout": PATIENCE_MS / 1000, "ping_interval": None}
        self.link = connect(url, additional_headers=cookies, proxy=None, max_size=None, **waiting).__enter__()
        self.query, self.messages, self._fragment = query, [], ""

    def open(self, page, fragment=""):
        self.page, self.messages = page, run_page(self.link, page, self.query, fragment)
        for message in self.messages:
            if message.HasField("page_info_changed"):
                self.query = message.page_info_changed.query_string
            self._fragment = message.auto_rerun.fragment_id or self._fragment
        return self

    def settle(self):
        """Wait for the page's background work."""
        while is_still_working(self.messages):
            time.sleep(POLL_SECONDS)
            self.open(self.page, self._fragment)
        return self

    def elements(self, kind):
        found = (message.delta.new_element for message in self.messages)
        return [getattr(element, kind) for element in found if element.HasField(kind)]

    @property
    def text(self):
        return "\n".join(html.unescape(re.sub("<.*?>", " ", element.body)) for element in self.elements("html"))

    @property
    def faults(self):
        """Exceptions and error messages on the page."""
        problems = [element.body for element in self.elements("html") if 'class="stp-problem"' in element.body]
        return problems + [element.message for element in self.elements("exception")]

    def close(self):
        self.link.close()


class Nginx:
    """nginx on 127.0.0.1 with the configuration in docs/reference/sharing.md, and a certificate of its own."""

    def __init__(self, folder, port, dashboard_port):
        self.origin, self.folder = f"https://127.0.0.1:{port}", folder
        self.url, self.certificate = f"{self.origin}/stp", folder / "certificate.pem"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out certificate.pem"
        names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([*request.split(), *names], cwd=folder, check=True, capture_output=True)
        (site,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/reference/sharing.md").read_text("utf-8"), re.DOTALL)
        for written, here in {
            "listen 443": f"listen 127.0.0.1:{port}",
            "127.0.0.1:8501": f"127.0.0.1:{dashboard_port}",
            "/etc/ssl/stp": str(folder),
            "/var/log/nginx": str(folder),
        }.items():
            assert written in site
            site = site.replace(written, here)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        temporary = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; user {getpass.getuser()}; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {temporary}\n{site} }}"
        )
        self.process = subprocess.Popen([NGINX, "-p", folder, "-c", folder / "nginx.conf", "-e", folder / "start.log"])
        wait_until(lambda: self.process.poll() is not None or is_listening(port))
        assert self.process.poll() is None, (folder / "start.log").read_text()

    def close(self):
        self.process.kill()
        self.process.wait()
