"""An HTTP/1.1 client for loopback that adds little to the time it measures."""

import socket
import time
from dataclasses import dataclass
from typing import BinaryIO, cast
from urllib.parse import urlencode

from .errors import BenchmarkError

LOOPBACK = "127.0.0.1"
TIMEOUT_SECONDS = 1800


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes
    milliseconds: float  # From the first byte sent to the last byte received.


class Connection:
    """One kept-alive connection. It never reconnects, so no timing includes a handshake."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._socket = socket.create_connection((LOOPBACK, port), TIMEOUT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = cast(BinaryIO, self._socket.makefile("rb", buffering=1 << 20))

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    def get(self, path: str, parameters: dict[str, str], accept: str) -> Response:
        target = f"{path}?{urlencode(parameters)}" if parameters else path
        request = (
            f"GET {target} HTTP/1.1\r\nHost: {LOOPBACK}:{self._port}\r\nAccept: {accept}\r\n\r\n"
        ).encode()
        start = time.perf_counter()
        self._socket.sendall(request)
        status = int(self._line().split()[1])
        parts = self._body()
        elapsed = time.perf_counter() - start
        return Response(status, b"".join(parts), elapsed * 1000)

    def fetch(self, path: str, parameters: dict[str, str], accept: str) -> Response:
        """As get, but any status other than 200 is an error."""
        response = self.get(path, parameters, accept)
        if response.status != 200:
            message = response.body[:1000].decode(errors="replace")
            raise BenchmarkError(f"{path} answered {response.status}: {message}")
        return response

    def _body(self) -> list[bytes]:
        headers = {}
        while line := self._line():
            name, _, value = line.lower().partition(b":")
            headers[name] = value.strip()
        if b"content-length" in headers:
            return [self._exactly(int(headers[b"content-length"]))]
        if headers.get(b"transfer-encoding") != b"chunked":
            raise BenchmarkError("the server's response has neither a length nor chunks")
        chunks = []
        while size := int(self._line().partition(b";")[0], 16):
            chunks.append(self._exactly(size))
            self._line()
        while self._line():  # Trailers.
            pass
        return chunks

    def _line(self) -> bytes:
        line = self._reader.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("the server closed the connection")
        return line.rstrip()

    def _exactly(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) != size:
            raise ConnectionError("the server closed the connection within a response")
        return data
