"""What we need from Streamlit beyond its documented interface. Its version has no upper bound, so these may fail."""

import re
import sys

import pytest
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.runtime import forward_msg_queue
from websockets.sync.client import connect

from dashboard.server import protect_uploads
from tests.dashboard.driving import ROOT, STEP_MS

N_UPLOADS = 60


def n_answered_among_reruns(server) -> int:
    """Ask where to send a file and rerun the page at once, many times, as a browser does while a job is polled."""
    url, waiting = f"ws://127.0.0.1:{server.port}/_stcore/stream", {"open_timeout": STEP_MS / 1000}
    with connect(url, origin=server.url, proxy=None, max_size=None, ping_interval=None, **waiting) as link:

        def ask(request_id: str) -> None:
            link.send(
                BackMsg(file_urls_request={"request_id": request_id, "file_names": ["a.csv"]}).SerializeToString()
            )

        def read_until(is_last) -> None:
            while not is_last(message := ForwardMsg.FromString(link.recv(STEP_MS / 1000))):
                answered.add(message.file_urls_response.response_id)

        answered: set[str] = set()
        for number in range(N_UPLOADS):
            link.send(BackMsg(rerun_script={}).SerializeToString())
            ask(str(number))
            read_until(lambda message: message.HasField("new_session"))
        ask("last")  # no rerun follows, so this one is always answered
        read_until(lambda message: message.file_urls_response.response_id == "last")
    return len(answered - {""})


def test_the_running_dashboard_answers_every_upload_despite_reruns(demo_server):
    assert n_answered_among_reruns(demo_server) == N_UPLOADS


def test_a_rerun_does_not_drop_the_answer_that_an_upload_waits_for():
    protect_uploads()
    queue, answer, text = forward_msg_queue.ForwardMsgQueue(), ForwardMsg(), ForwardMsg()
    answer.file_urls_response.response_id, text.delta.new_element.markdown.body = "1", "of the run before"
    queue.enqueue(answer)
    queue.enqueue(text)
    queue.clear(retain_lifecycle_msgs=True)
    assert queue.flush() == [answer]


@pytest.mark.parametrize("change", ["no name", "another type", "no module"])
def test_a_streamlit_without_the_private_name_is_left_alone(monkeypatch, change):
    if change == "no name":
        monkeypatch.delattr(forward_msg_queue, "_LIFECYCLE_MSG_TYPES", raising=False)
    elif change == "another type":
        monkeypatch.setattr(forward_msg_queue, "_LIFECYCLE_MSG_TYPES", None, raising=False)
    else:
        monkeypatch.setitem(sys.modules, forward_msg_queue.__name__, None)
    before = dict(vars(forward_msg_queue))
    protect_uploads()
    assert vars(forward_msg_queue) == before


def test_no_other_undocumented_part_of_streamlit_is_used():
    """Give a new one a test of its behaviour before adding it here."""
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "dashboard").rglob("*.py"))
    assert set(re.findall(r"from streamlit import .+|\bstreamlit\.\w[\w.]*|\bst\._\w+", source)) == {
        "streamlit.runtime.forward_msg_queue",  # above
        "from streamlit import runtime",  # test_browsers_and_duplicated_tabs_stay_apart
        "streamlit.runtime.scriptrunner",  # the same
        "streamlit.proto.BackMsg_pb2",  # every test in test_link.py that waits for the pages to be prepared
        "streamlit.proto.ForwardMsg_pb2",  # the same
        "streamlit.web",  # every test that starts a server
        "streamlit.runtime.app_session",  # only a logger's name, to keep a harmless line out of the log
    }
