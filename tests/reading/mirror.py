"""A server on 127.0.0.1 that stands for the addresses of the public data sets."""

import http.server
import os
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from stp_core.reading.downloads import PUBLIC_SETS


class Mirror(http.server.BaseHTTPRequestHandler):
    """Serves `server.files`, with the fault that `server.fault` names."""

    def do_GET(self):
        self.server.asked.append(self.path)
        content, fault = self.server.files[self.path[1:]], self.server.fault
        half = content[: len(content) // 2]
        sent = {"cut": half, "cut with no length": half, "corrupt": b"U" + content[1:], "too long": 200 * content}
        self.send_response(404 if fault == "missing" else 200)
        if fault not in ("cut with no length", "too long"):
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(sent.get(fault, content))

    def log_message(self, *arguments):
        pass


@contextmanager
def mirror_of(files, cache_folder):
    """Within this context, STP downloads from `files`, a dict of contents by name. So do the processes it starts."""
    with http.server.HTTPServer(("127.0.0.1", 0), Mirror) as server, pytest.MonkeyPatch.context() as patch:
        server.files, server.fault, server.asked = files, "", []
        server.handle_error = lambda *arguments: None  # The client hangs up on a file that is too long.
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        patch.setenv("STP_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        patch.setenv("STP_CACHE", str(cache_folder))
        patch.setenv("no_proxy", "127.0.0.1")
        try:
            yield server
        finally:
            server.shutdown()


def real_files(name):
    """The paths of a public set's files, in the folder that STP_DATA names."""
    return [Path(os.environ["STP_DATA"], name.replace("-", "_"), file.name) for file in PUBLIC_SETS[name].files]
