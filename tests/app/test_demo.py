import json
import re
import shlex
import signal

import httpx
import pytest

from benchmarks.service import Process, eventually
from tests.app.support import LEAN, Deployment

pytestmark = pytest.mark.server


def test_the_demo_fits_once_and_prints_a_plan_with_the_request_that_gets_it(tmp_path):
    def shown(demo):
        eventually(lambda: "Serving on" in demo.output() or demo.popen.poll() is not None)
        return demo.output()

    with Process(["demo", "--port", "0"], tmp_path, **LEAN) as demo:
        first = shown(demo)
        _, url, *_, body = shlex.split(re.search(r"^curl .*$", first, re.M)[0])
        answer = httpx.post(url, json=json.loads(body), trust_env=False, timeout=None).json()
        demo.popen.send_signal(signal.SIGINT)
        assert demo.popen.wait(120) == 0
    with Process(["demo", "--port", "0"], tmp_path, **LEAN) as demo:
        second = shown(demo)

    sentences = [action["sentence"] for action in answer["plans"][0]["actions"] if not action["act"]]
    assert all(sentence in first and sentence in second for sentence in sentences)
    assert "Approved today" in first
    assert f"chance of approval on that day is {answer['plans'][0]['success_probability']:.0%}" in first
    assert answer["plans"][0]["months"] > 0
    assert ("Fitting" in first, "Fitting" in second) == (True, False)
    assert '"event"' not in first


def test_stopping_the_demo_during_its_fit_prints_no_traceback(tmp_path):
    with Process(["demo", "--port", "0"], tmp_path, **LEAN) as demo, Deployment(tmp_path) as service:
        eventually(lambda: "Fitting" in demo.output())
        eventually(lambda: service.sql("SELECT id FROM jobs"))
        # The second one cancels the request that waits for the fit.
        demo.popen.send_signal(signal.SIGINT)
        demo.popen.send_signal(signal.SIGTERM)

        assert demo.popen.wait(120) == 0
        assert "Traceback" not in demo.output()
        assert '"error"' not in demo.output()
