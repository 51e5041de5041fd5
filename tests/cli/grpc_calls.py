"""Calls gRPC methods through curl, as a client that shares no code with the server."""

import contextlib
import re
import struct
import subprocess

from processes import PATIENCE, environment

OK, NOT_FOUND, PERMISSION_DENIED, UNAUTHENTICATED = 0, 5, 7, 16
CURL_STREAM_ERROR = 92
ATTEMPTS = 50


def text_field(number, text):
    """A string of under 128 bytes, as a field of a protocol buffer."""
    return bytes([number << 3 | 2, len(text.encode())]) + text.encode()


def _curl(server, method, headers):
    command = ["curl", "--silent", "--show-error", "--http2-prior-knowledge"]
    fields = {"Content-Type": "application/grpc", "TE": "trailers", **(headers or {})}
    for name, value in fields.items():
        command += ["--header", f"{name}: {value}"]
    return [*command, "--data-binary", "@-", f"http://{server.grpc}/{method}"]


def _framed(message):
    return struct.pack(">BI", 0, len(message)) + message


@contextlib.contextmanager
def stream(server, method, message=b"", headers=None):
    """Gives a function that waits for the next message of the response."""
    command = [*_curl(server, method, headers), "--no-buffer", "--max-time", str(PATIENCE)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment(), **pipes) as curl:
        curl.stdin.write(_framed(message))
        curl.stdin.close()
        try:
            yield lambda: curl.stdout.read(int.from_bytes(curl.stdout.read(5)[1:], "big"))
        finally:
            curl.kill()


def call(server, method, message=b"", headers=None):
    """The status code, and the bytes of the first message of the response."""
    # If a refusal comes before the request has all been sent, curl may report only the reset of the
    # stream that follows it.
    for _ in range(ATTEMPTS):
        result = subprocess.run(
            [*_curl(server, method, headers), "--dump-header", "/dev/stderr"],
            input=_framed(message),
            env=environment(),
            capture_output=True,
            timeout=PATIENCE,
        )
        if status := re.search(rb"^grpc-status: (\d+)", result.stderr, re.M):
            return int(status[1]), result.stdout[5:][: int.from_bytes(result.stdout[1:5], "big")]
        if result.returncode != CURL_STREAM_ERROR:
            break
    raise AssertionError(f"{method} gave no status: {result.stderr}")
