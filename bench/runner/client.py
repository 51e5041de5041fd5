"""An HTTP/1.1 client that adds little to the time it measures."""

import http.client
import socket
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import urlencode

from .errors import BenchmarkError

LOOPBACK = "127.0.0.1"
TIMEOUT_SECONDS = 1800


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes
    milliseconds: float  # From the first byte sent to the last byte received.


def _target(path: str, parameters: dict[str, str]) -> str:
    return f"{path}?{urlencode(parameters)}" if parameters else path


def _successful(path: str, response: Response) -> Response:
    if response.status // 100 != 2:
        message = response.body[:1000].decode(errors="replace")
        raise BenchmarkError(f"{path} answered {response.status}: {message}")
    return response


def download(port: int, path: str, parameters: dict[str, str], accept: str) -> Iterator[bytes]:
    """A body that is too large to keep, in pieces, on a connection of its own."""
    with closing(http.client.HTTPConnection(LOOPBACK, port, TIMEOUT_SECONDS)) as connection:
        try:
            connection.request("GET", _target(path, parameters), headers={"Accept": accept})
            response = connection.getresponse()
            if response.status != http.client.OK:
                _successful(path, Response(response.status, response.read(), 0))
            while piece := response.read(1 << 18):
                yield piece
        except http.client.HTTPException as error:
            raise BenchmarkError(f"{path} broke off: {error!r}") from error


class Connection:
    """One kept-alive connection. It never reconnects, so no timing includes a handshake.

    A response is received into one buffer, which is kept, and is copied only once the clock has
    stopped. Allocating memory for it would take about as long as a fast server takes to answer.
    """

    def __init__(self, port: int, host: str = LOOPBACK, timeout: int = TIMEOUT_SECONDS) -> None:
        self._authority = f"{host}:{port}"
        self._socket = socket.create_connection((host, port), timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = bytearray(1 << 20)
        self._received = 0
        self._parsed = 0

    def close(self) -> None:
        self._socket.close()

    def get(self, path: str, parameters: dict[str, str], accept: str) -> Response:
        return self._exchange(f"GET {_target(path, parameters)}", f"Accept: {accept}", b"")

    def fetch(self, path: str, parameters: dict[str, str], accept: str) -> Response:
        """As get, but any status other than success is an error."""
        return _successful(path, self.get(path, parameters, accept))

    def send(
        self, method: str, path: str, parameters: dict[str, str], content_type: str, body: bytes
    ) -> Response:
        """Any status other than success is an error."""
        headers = f"Content-Type: {content_type}\r\nContent-Length: {len(body)}"
        response = self._exchange(f"{method} {_target(path, parameters)}", headers, body)
        return _successful(path, response)

    def post_form(self, path: str, form: bytes, accept: str) -> Response:
        """Any status other than success is an error."""
        headers = (
            f"Accept: {accept}\r\nContent-Type: application/x-www-form-urlencoded\r\n"
            f"Content-Length: {len(form)}"
        )
        return _successful(path, self._exchange(f"POST {path}", headers, form))

    def _exchange(self, start_line: str, headers: str, body: bytes) -> Response:
        head = f"{start_line} HTTP/1.1\r\nHost: {self._authority}\r\n{headers}\r\n\r\n"
        request = head.encode() + body
        self._received = self._parsed = 0
        start = time.perf_counter()
        self._socket.sendall(request)
        # A server that leaves Nagle's algorithm on would wait 40 ms for an acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        status = int(self._line().split()[1])
        parts = self._body(status)
        elapsed = time.perf_counter() - start
        return Response(status, b"".join(self._buffer[part] for part in parts), elapsed * 1000)

    def _body(self, status: int) -> list[slice]:
        headers = {}
        while line := self._line():
            name, _, value = line.lower().partition(b":")
            headers[name] = value.strip()
        if status == http.client.NO_CONTENT:
            return []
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
        while (end := self._buffer.find(b"\n", self._parsed, self._received)) < 0:
            self._receive()
        return bytes(self._buffer[self._exactly(end + 1 - self._parsed)]).rstrip()

    def _exactly(self, size: int) -> slice:
        while self._received < self._parsed + size:
            self._receive()
        self._parsed += size
        return slice(self._parsed - size, self._parsed)

    def _receive(self) -> None:
        if self._received == len(self._buffer):
            self._buffer.extend(bytes(len(self._buffer)))
        with memoryview(self._buffer) as whole, whole[self._received :] as free:
            count = self._socket.recv_into(free)
        if count == 0:
            raise ConnectionError("the server closed the connection within a response")
        self._received += count
