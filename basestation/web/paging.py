"""Answers that are lists, with a `Link` header to the next page while there is one.

A cursor names the last row sent and not a count of rows, so rows that arrive meanwhile shift nothing.
"""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import TypeAdapter

from basestation.errors import InputError

Key = TypeVar("Key")


def page(request: Request, rows: Iterable[tuple[Any, dict[str, Any]]], limit: int) -> Response:
    """`rows` gives each row after the key by which it is sorted."""
    body = bytearray(b"[")  # each row is encoded as it comes, so that no list of them is held
    headers, last_key = {}, None
    for sent, (key, row) in enumerate(rows):
        if sent == limit:
            cursor = urlsafe_b64encode(json.dumps(last_key).encode()).decode()
            headers["Link"] = f'<{request.url.include_query_params(cursor=cursor)}>; rel="next"'
            break
        body += (b"," if sent else b"") + json.dumps(row, separators=(",", ":")).encode()
        last_key = key
    body += b"]"
    return Response(memoryview(body), headers=headers, media_type="application/json")


def key_in(cursor: str | None, shape: TypeAdapter[Key]) -> Key | None:
    try:
        return None if cursor is None else shape.validate_json(urlsafe_b64decode(cursor))
    except ValueError:
        raise InputError("cursor: this is not one; follow an answer's Link header") from None
