"""The time from a changed input on the Scottish page to its answer, with the charts' series, over HTTP."""

import http.client
import json
import re
import statistics
import subprocess
import sys
import time

CHANGES = 21


def _median_ms(connection: http.client.HTTPConnection, name: str) -> float:
    times = []
    for value in range(40, 40 + CHANGES):
        started = time.perf_counter()
        body = json.dumps({"fields": {name: str(value)}})
        connection.request("POST", "/results", body, {"Content-Type": "application/json"})
        answer = json.loads(connection.getresponse().read().splitlines()[-1])
        times.append(1000 * (time.perf_counter() - started))
        if not (answer["result"] and answer["result"]["trace"] and answer["result"]["plane"]):
            raise RuntimeError(f"the page gave no figures: {answer['notices']}")
    return statistics.median(times)


def measure() -> dict[str, float]:
    command = [sys.executable, "-m", "lifeyears", "serve", "scotland_shhec", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
            connection = http.client.HTTPConnection("127.0.0.1", port)
            one, other = _median_ms(connection, "age"), _median_ms(connection, "statin_price")
            connection.close()
        finally:
            server.terminate()
    return {"input_change_ms": one, "parameter_change_ms": other, "input_over_parameter": one / other}


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name}: {value:.3g}")
