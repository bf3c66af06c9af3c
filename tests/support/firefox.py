"""Drive the system's Firefox by WebDriver BiDi, the W3C's protocol. Playwright needs a build of its own."""

import base64
import json
import os
import subprocess
import time
from contextlib import contextmanager

from websockets.sync.client import connect

_PATIENCE = 120


class Tab:
    def __init__(self, socket):
        self.socket, self.sent, self.errors = socket, 0, []
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **parameters):
        self.sent += 1
        self.socket.send(json.dumps({"id": self.sent, "method": method, "params": parameters}))
        while (answer := json.loads(self.socket.recv(_PATIENCE)))["type"] == "event":
            if answer["params"]["level"] == "error":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, path):
        self.send("browsingContext.navigate", context=self.context, url=path.as_uri(), wait="complete")
        deadline = time.monotonic() + _PATIENCE
        while not self.evaluate("'ready' in document.body.dataset"):
            assert not self.errors
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def evaluate(self, expression):
        found = self.send(
            "script.evaluate",
            expression=f"JSON.stringify(({expression}) ?? null)",
            target={"context": self.context},
            awaitPromise=False,
        )
        assert found["type"] == "success", found
        return json.loads(found["result"]["value"])

    def pdf(self):
        printed = self.send("browsingContext.print", context=self.context, page={"width": 21, "height": 29.7})
        return base64.b64decode(printed["data"])


@contextmanager
def firefox_tab(program, profile):
    """Start Firefox with an empty folder as its profile, on a free port of this machine."""
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    environment = os.environ | {"HOME": str(profile), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(row.split()[-1] for row in process.stderr if "WebDriver BiDi listening" in row)
            with connect(f"{address}/session", proxy=None, max_size=None) as socket:
                yield Tab(socket)
        finally:
            process.terminate()
