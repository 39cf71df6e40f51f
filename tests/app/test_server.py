"""The guard of a real server, which this test starts on loopback."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest
from roads import hov_road
from served_app import served

import mlsim_des as ml
from mlsim_des.app import serve_app

pytestmark = pytest.mark.slow
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


class Server:
    def __init__(self, address, folder):
        self.address, self.folder = urlsplit(address), folder
        self.cookie = self.ask(f"/?{self.address.query}")[2]["set-cookie"]
        self.known = {"Cookie": self.cookie.partition(";")[0]}

    def ask(self, path, headers=None, method="GET"):
        """Every request goes to this server, whatever its headers say."""
        connection = HTTPConnection(self.address.hostname, self.address.port, timeout=120)
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        body = b"" if response.status == 101 else response.read()
        connection.close()
        return response.status, body.decode(errors="replace"), response.headers


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "inside"
    ml.save_scenario(hov_road(name="A private road"), folder / "road.yaml")
    (folder.parent / "outside.txt").write_text("not for the app")
    with served(folder / "road.yaml") as address:
        yield Server(address, folder)
    assert [path.name for path in folder.iterdir()] == ["road.yaml"]


def test_the_token_opens_the_page_and_is_kept_from_scripts(server):
    status, page, headers = server.ask("/", server.known)
    assert (status, "A private road" in page) == (200, True)
    assert "default-src 'self'" in headers["content-security-policy"]
    assert "HttpOnly" in server.cookie
    assert "SameSite=Strict" in server.cookie
    origin = {"Origin": f"http://{server.address.netloc}"}
    assert server.ask(SOCKET, UPGRADE | server.known | origin)[0] == 101


@pytest.mark.parametrize("path", ["/", "/?token=", "/?token=%C3%A9", "/static/app/app.js", SOCKET])
def test_without_the_token_it_shows_nothing(server, path):
    wrong = {"Cookie": server.known["Cookie"] + "x"}
    for headers in ({}, wrong, UPGRADE, UPGRADE | wrong):
        status, body, _ = server.ask(path, headers)
        assert (status, "road" in body) == (403, False)
    assert server.ask(path, method="POST")[0] == 403


@pytest.mark.parametrize(
    "foreign",
    [
        {"Host": "app.example"},
        {"Host": "127.0.0.1.app.example:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://app.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_cookie(server, foreign):
    headers = server.known | {k: v.format(port=server.address.port) for k, v in foreign.items()}
    assert server.ask("/", headers)[0] == 403
    assert server.ask(SOCKET, UPGRADE | headers)[0] == 403


@pytest.mark.parametrize("up", ["..", "%2e%2e"])
def test_no_address_leads_to_a_users_file(server, up):
    for file in (server.folder.parent / "outside.txt", server.folder / "road.yaml"):
        for path in (f"/{file.name}", f"/static/app/{f'{up}/' * 20}{file}", f"/static/app/{file}"):
            assert server.ask(path, server.known)[0] == 404


def test_every_upload_is_behind_the_guard(server):
    """The first page has no uploads, so this takes the address that each of them has."""
    path = "/_nicegui/client/any/upload/1"
    assert server.ask(path, server.known, "POST")[0] == 404  # it got past the guard
    for headers in ({}, server.known | {"Origin": "http://app.example"}):
        assert server.ask(path, headers, "POST")[0] == 403


def test_it_listens_on_loopback_alone(server):
    (own,) = (
        child for child in psutil.Process().children() if str(server.folder) in str(child.cmdline())
    )
    listening = [c.laddr for c in own.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", server.address.port)]


def test_a_bad_start_is_one_message(tmp_path):
    pytest.importorskip("nicegui")
    (tmp_path / "inside").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for path, port, message in (
            ("inside", taken.getsockname()[1], "cannot use port"),
            ("insid", None, "no such file or folder"),
        ):
            with pytest.raises(ml.ScenarioError, match=message):
                serve_app(tmp_path / path, port=port, browser=False)
