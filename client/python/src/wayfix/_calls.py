"""The kinds of call that a client of the generated stubs makes."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from wayfix._connection import Connection

# A method of a generated stub, or one of its messages. protoc gives stubs no types.
Generated = Any


class Calls:
    """Makes calls with a connection's token, and raises their errors as WayfixError."""

    def __init__(self, connection: Connection, timeout_s: float) -> None:
        self._connection = connection
        self._timeout_s = timeout_s

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise self._connection.explain(error) from None

    def call(self, method: Generated, request: object, *, bounded: bool = True) -> Generated:
        with self._explained():
            return method(
                request,
                metadata=self._connection.metadata(),
                timeout=self._timeout_s if bounded else None,
            )

    def pages(
        self, method: Generated, request: Generated, *, bounded: bool = True
    ) -> Iterator[Generated]:
        while True:
            page = self.call(method, request, bounded=bounded)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def stream(self, method: Generated, request: object) -> Generator[Generated, None, None]:
        responses = method(request, metadata=self._connection.metadata())
        try:
            with self._explained():
                yield from responses
        finally:
            responses.cancel()
