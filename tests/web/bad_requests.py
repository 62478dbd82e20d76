"""Requests that must be refused, for the tests and the benchmark. The site has motes `a` and `b`."""

import base64
import json
import math
from typing import NamedTuple

JSON = {"Content-Type": "application/json"}


class Bad(NamedTuple):
    status: int
    method: str
    path: str
    body: bytes | list[bytes] | None = None
    headers: dict = JSON

    def send(self, client, token):
        headers = {"Authorization": f"Bearer {token}"} | self.headers
        return client.request(self.method, self.path, content=self.body, headers=headers)


def lifetime(body, status=422):
    return Bad(status, "PUT", "/api/lifetime", body)


def utility(body, status=422):
    body = json.dumps(body, separators=(",", ":")).encode() if isinstance(body, dict) else body
    return Bad(status, "PUT", "/api/utility", body)


def cursor(text, path="/api/readings"):
    return Bad(422, "GET", f"{path}?cursor={base64.urlsafe_b64encode(text).decode()}")


def named(name):
    """A utility that is right but for a target's name, at which nothing else looks."""
    return utility(b'{"kind": "coverage", "targets": [{"nodes": ["a"], "name": %b}]}' % name)


def bad_requests(oversize_mb):
    many_keys = {f"k{number}": 0 for number in range(80_000)}
    points = [{"x": number, "y": 0} for number in range(4999)]
    sliver = [[n, n + n % 2 / 10] for n in range(100)] + [[n, n + 2] for n in range(99, -1, -1)]
    distance = {"kind": "distance", "penalty": "sum", "floor": "low"}
    # In pieces, since httpx copies what is left of a body each time that it has sent some.
    oversize = [b" " * 10**6] * oversize_mb
    length = {"Content-Length": str(oversize_mb * 10**6)}
    return {
        "an oversized body": Bad(413, "PUT", "/api/utility", oversize, JSON | length),
        "an oversized body in chunks": utility(oversize, 413),
        "an oversized body without the token": Bad(
            401, "PUT", "/api/utility", oversize, length | {"Authorization": "Bearer wrong"}
        ),
        "an oversized GET": Bad(413, "GET", "/health", oversize, length),
        "a long URL": Bad(414, "GET", "/api/readings?" + "mote=a&" * 3000),
        "long headers": Bad(431, "GET", "/health", None, {"Cookie": "x" * 40_000}),
        "a broken Host": Bad(401, "GET", "/health", None, {"Host": "[", "Authorization": ""}),
        "a token that is not ASCII": Bad(
            401, "PUT", "/api/lifetime", None, {"Authorization": b"Bearer \xff"}
        ),
        "a mistyped key": lifetime(b'{"lifetme": "9 days"}'),
        "a lifetime in the query": Bad(422, "PUT", "/api/lifetime?lifetime=9d"),
        "a form": Bad(422, "PUT", "/api/lifetime", b"lifetime=9d", {}),
        "an empty lifetime": lifetime(b'{"lifetime": ""}'),
        "a lifetime of NaN": lifetime(b'{"lifetime": NaN}'),
        "a lifetime of 0": lifetime(b'{"lifetime": 0}'),
        "a lifetime under a period": lifetime(b'{"lifetime": "1 s"}'),
        "a bare lifetime": lifetime(b'"9 days"'),
        "an empty list": lifetime(b"[]"),
        "half a character in a key": lifetime(b'{"\\ud800": 1}'),
        "many keys for a lifetime": lifetime(json.dumps(many_keys, separators=(",", ":")).encode()),
        "unfinished JSON": utility(b'{"kind": '),
        "bytes that are no text": utility(b'{"kind": "\xff"}', 400),
        "endless nesting": utility(b"[" * 500_000, 400),
        "a number of endless digits": utility(b"1" * 500_000, 400),
        "an empty utility": utility({}),
        "a mistyped kind": utility({"kind": "aditive" * 100_000}),
        "a weight of NaN": utility({"kind": "additive", "weights": {"a": math.nan}}),
        "an unknown mote": utility({"kind": "additive", "weights": {"z": 1}}),
        "a file": utility({"kind": "coverage", "targets": "links.csv", "radius": 1}),
        "an infinite name": named(b"1e999"),
        "half a character in a name": named(b'"\\ud800"'),
        "a name nested too deep to read back": named(b"[" * 198 + b"]" * 198),
        "many keys for a utility": utility({"kind": "additive"} | many_keys),
        "many keys in a target": utility({"kind": "coverage", "targets": [many_keys]}),
        "too many targets": utility({"kind": "coverage", "targets": [{}] * 300_000}),
        "a bad last target": utility({"kind": "coverage", "radius": 1, "targets": [*points, {}]}),
        "a bad key after a costly area": utility(distance | {"area": sliver, "cells": 1000}),
        "too many cells": utility(distance | {"floor": 1, "area": sliver, "cells": 10_000}),
        "a limit of NaN": Bad(422, "GET", "/api/readings?limit=NaN"),
        "too high a limit": Bad(422, "GET", "/api/readings?limit=100001"),
        "a time that is none": Bad(422, "GET", "/api/readings?since=%ff%00"),
        "an unknown order": Bad(422, "GET", "/api/readings?order=up"),
        "a cursor that is none": Bad(422, "GET", "/api/readings?cursor=%C3%A9"),
        "a cursor with NaN": cursor(b'[NaN, "a", "t", 0]'),
        "a cursor with half a character": cursor(b'[0, "\\ud800", "t", 0]'),
        "a cursor beyond SQLite's integers": cursor(b"9" * 30, "/api/events"),
        "a file name with a zero byte": Bad(404, "GET", "/static/%00"),
        "a file name that is too long": Bad(404, "GET", "/static/" + "x" * 5000),
        "an unknown method": Bad(405, "DELETE", "/api/lifetime"),
    }
