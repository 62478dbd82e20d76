import json
import socket

import pytest

from tests.web.bad_requests import bad_requests

BAD = bad_requests(oversize_mb=2)
OVERRIDES = {"lifetime": "9 h", "utility": {"kind": "additive", "weights": {"a": 2}}}


@pytest.fixture
def overrides(web):
    """Sets both, and gives a function that reads what is stored."""
    token = {"Authorization": f"Bearer {web.token}"}
    web.api.put("/api/lifetime", json={"lifetime": "9 h"}, headers=token).raise_for_status()
    web.api.put("/api/utility", json=OVERRIDES["utility"], headers=token).raise_for_status()

    def stored():
        changes = json.loads((web.state / "changes.json").read_text())
        return {key: changes[key] for key in OVERRIDES}

    return stored


@pytest.mark.parametrize("name", BAD)
def test_a_bad_request_is_refused_in_few_words_and_changes_nothing(web, overrides, name):
    answer = BAD[name].send(web.api, web.token)
    assert answer.status_code == BAD[name].status
    assert answer.json()["detail"] and len(answer.content) < 5000
    assert overrides() == OVERRIDES


def test_an_empty_body_undoes_an_override(web, overrides):
    for key in OVERRIDES:
        web.api.put(f"/api/{key}", headers={"Authorization": f"Bearer {web.token}"})
    assert overrides() == dict.fromkeys(OVERRIDES)


@pytest.mark.parametrize(
    ("header", "status"),
    [
        ("bearer {}", 204),
        ("BEARER  {}", 204),
        ("Basic {}", 401),
        ("{}", 401),
        ("Bearer {}x", 401),
        ("Bearer", 401),
    ],
)
def test_the_scheme_may_be_in_any_case_and_the_token_must_be_exact(web, header, status):
    answer = web.api.put("/api/lifetime", headers={"Authorization": header.format(web.token)})
    assert answer.status_code == status
    assert ("WWW-Authenticate" in answer.headers) == (status == 401)


@pytest.mark.parametrize("path", ["/health", "/api/status", "/metrics", "/"])
def test_head_answers_as_get_does(web, path):
    head, get = web.api.head(path), web.api.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["Content-Length"]) == len(get.content)


def test_head_needs_the_token_where_get_does(web):
    assert web.api.head("/health", headers={"Host": "elsewhere.example"}).status_code == 401


@pytest.mark.parametrize(("length", "status"), [(10**12, 413), (50, 408), (-1, 400)])
def test_a_body_that_never_comes_is_not_waited_for(web, overrides, mocker, length, status):
    mocker.patch("basestation.web.guard.BODY_WITHIN_S", 0.05)
    head = f"PUT /api/lifetime HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n"
    with socket.create_connection(("127.0.0.1", web.port)) as client:
        client.sendall(f"{head}Authorization: Bearer {web.token}\r\n\r\n".encode())
        assert client.recv(12) == f"HTTP/1.1 {status}".encode()
    assert overrides() == OVERRIDES


def test_a_stalled_daemon_or_a_full_disk_is_a_503(web, overrides, mocker):
    mocker.patch.object(web.daemon, "status", side_effect=TimeoutError)
    assert web.api.get("/health").status_code == 503
    mocker.patch("os.fsync", side_effect=OSError(28, "No space left on device"))
    answer = web.api.put("/api/lifetime", headers={"Authorization": f"Bearer {web.token}"})
    assert (answer.status_code, "No space" in answer.text) == (503, True)
    assert overrides() == OVERRIDES
