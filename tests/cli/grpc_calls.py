"""Calls gRPC methods through curl, as a client that shares no code with the server."""

import re
import struct
import subprocess

from processes import PATIENCE, environment

OK, PERMISSION_DENIED, UNAUTHENTICATED = 0, 7, 16


def text_field(number, text):
    """A string of under 128 bytes, as a field of a protocol buffer."""
    return bytes([number << 3 | 2, len(text.encode())]) + text.encode()


def call(server, method, message=b"", headers=None):
    """The status code, and the bytes of the first message of the response."""
    command = ["curl", "--silent", "--show-error", "--http2-prior-knowledge"]
    fields = {"Content-Type": "application/grpc", "TE": "trailers", **(headers or {})}
    for name, value in fields.items():
        command += ["--header", f"{name}: {value}"]
    result = subprocess.run(
        [*command, "--dump-header", "/dev/stderr", "--data-binary", "@-"]
        + [f"http://{server.grpc}/{method}"],
        input=struct.pack(">BI", 0, len(message)) + message,
        env=environment(),
        capture_output=True,
        timeout=PATIENCE,
    )
    status = re.search(rb"^grpc-status: (\d+)", result.stderr, re.M)
    assert status, f"{method} gave no status: {result.stderr}"
    return int(status[1]), result.stdout[5:][: int.from_bytes(result.stdout[1:5], "big")]
