#!/usr/bin/env python3
"""The HTTP API with Python's standard library. Start "elfctl dev", then run this.

For a secured fog, set ELF_TOKEN, and SSL_CERT_FILE to the fog's ca.pem.
"""

import hashlib
import json
import os
import sys
import urllib.error
import urllib.parse
import urllib.request

API = os.environ.get("ELF_HTTP", "http://127.0.0.1:7480") + "/v1"


def call(method, *path, body=None, headers=None, **params):
    """Make a request. Each part of the path is one name, whatever it holds."""
    url = "/".join([API] + [urllib.parse.quote(part, safe="") for part in path])
    url += "?" + urllib.parse.urlencode(params, doseq=True)
    request = urllib.request.Request(url, body, headers or {}, method=method)
    if os.environ.get("ELF_TOKEN"):
        request.add_header("Authorization", "Bearer " + os.environ["ELF_TOKEN"])
    return urllib.request.urlopen(request, timeout=60)


def listing(*path, **params):
    """Yield the items of every page."""
    cursor = ""
    while True:
        with call("GET", *path, cursor=cursor, **params) as response:
            page = json.load(response)
        yield from page["items"]
        if "partial" in page:
            raise RuntimeError(page["partial"])
        cursor = page["cursor"]
        if not cursor:
            return


def tail(stream, **params):
    """Yield blocks as they are stored. Resume with a block's seq as after, and its stream_id."""
    with call("GET", "streams", stream, "tail", **params) as response:
        event = None
        for line in response:
            field, _, value = line.decode().rstrip("\n").partition(": ")
            if field == "event":
                event = value
            elif field == "data" and event == "block":
                yield json.loads(value)
            elif field == "data" and event == "end":
                return
            elif field == "data":
                raise RuntimeError(json.loads(value)["error"])
    raise ConnectionError("the tail was cut off")


def main():
    stream = "tour/python"
    call("PUT", "streams", stream, body=json.dumps({"reliability": 0.99}).encode()).close()
    for hour in range(3):
        # With a key, repeating a request whose answer was lost stores one block.
        call("POST", "streams", stream, "blocks", body=f"reading {hour}".encode(),
             headers={"Idempotency-Key": os.urandom(16).hex()},
             label=["kind=temperature", f"hour={hour}"], time=f"2024-05-06T0{hour}:00:00Z").close()

    for block in listing("streams", stream, "blocks", where="hour>0", limit=1):
        with call("GET", "streams", stream, "blocks", block["id"]) as response:
            data = response.read()
        assert hashlib.sha256(data).hexdigest() == block["sha256"]
        print("found:", data.decode())

    blocks = tail(stream, after=2)
    print("tailed:", next(blocks)["seq"])
    call("PUT", "streams", stream, "blocks", "café/1", body=b"live").close()
    print("pushed:", next(blocks)["seq"])
    blocks.close()
    call("DELETE", "streams", stream).close()


if __name__ == "__main__":
    try:
        main()
    except urllib.error.HTTPError as error:
        sys.exit(json.load(error)["error"])
