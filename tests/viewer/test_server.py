"""The running command, spoken to without a browser."""

import asyncio
import json
import signal
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import pytest

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "cmV2bGF0dGljZSB2aWV3IQ==",
}


@pytest.fixture(scope="module")
def server(serving, write_ring, tmp_path_factory):
    with serving(write_ring(tmp_path_factory.mktemp("ring"))) as running:
        running.port = urlsplit(running.address).port
        yield running


def get(server, path, headers=None):
    connection = HTTPConnection("127.0.0.1", server.port)
    try:
        connection.request(
            "GET", path, headers=(headers or {}) | (UPGRADE if "live" in path else {})
        )
        return connection.getresponse()
    finally:
        connection.close()


async def header_of(socket):
    data = await socket.receive_bytes()
    return json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])


async def frame_where(socket, wanted):
    while True:
        await socket.send_json({"do": "frame"})
        if wanted(header := await header_of(socket)):
            return header


def talk(server, conversation, pages=1):
    async def connect():
        async with asyncio.timeout(120), aiohttp.ClientSession() as session:
            sockets = [await session.ws_connect(server.address + "live") for _ in range(pages)]
            return await conversation(*sockets)

    return asyncio.run(connect())


@pytest.mark.parametrize("path", ["/", "/main.js", "/checkpoint", "/live"])
def test_a_foreign_host_or_origin_is_refused(server, path):
    own = f"127.0.0.1:{server.port}"
    for host in own, "localhost:9000":  # the second as through a tunnel
        assert get(server, path, {"Host": host, "Origin": f"http://{host}"}).status in (101, 200)
    for host in "other.example", f"127.0.0.1.other.example:{server.port}", "":
        assert get(server, path, {"Host": host, "Origin": f"http://{host}"}).status == 403
    for origin in "http://other.example", f"http://127.0.0.1:{server.port + 1}", "null", "":
        assert get(server, path, {"Origin": origin}).status == 403


def test_other_sites_may_link_to_the_front_page_only(server):
    linked = {"Sec-Fetch-Site": "cross-site"}
    assert get(server, "/checkpoint", linked).status == 403
    front = get(server, "/", linked)
    assert front.status == 200
    assert "frame-ancestors 'none'" in front.headers["Content-Security-Policy"]


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="reads Linux's table of sockets")
def test_it_listens_on_loopback_only(server):
    tables = Path("/proc/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    port = f":{server.port:04X}"
    assert [r[1] for r in rows if r[1].endswith(port) and r[3] == "0A"] == [f"0100007F{port}"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/../routes.py", 404),
        ("/ring.toml", 404),
        ("/picture?z=top", 400),
        ("/picture?changed", 400),
    ],
)
def test_requests_for_anything_else_fail(server, path, status):
    assert get(server, path).status == status


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("play", "JSON object"),
        ('{"do": "open", "path": "other.toml"}', "unknown command 'open'"),
        ('{"do": "seek", "step": "1 + 1"}', "step must be a whole number"),
        ('{"do": "seek", "step": 100000000000000000000}', "step must be a whole number"),
        ('{"do": "speed", "gear": 99}', "gear must be a whole number from 0"),
        ('{"do": "look", "z": 0, "x": -1, "y": 0}', "x must be a whole number"),
        ('{"do": "echo"}', "play for a while first"),
    ],
)
def test_a_bad_message_is_refused_and_the_page_stays_connected(server, text, refusal):
    async def conversation(page):
        await page.send_json({"do": "seek", "step": 0})
        await frame_where(page, lambda header: header["step"] == 0 and header["obeyed"])
        await page.send_str(text)
        return await frame_where(page, lambda header: header["obeyed"] == 2)

    assert refusal in talk(server, conversation)["refusal"]


def test_a_slow_page_gets_the_present_and_not_a_backlog(server):
    async def conversation(slow, quick):
        await quick.send_json({"do": "seek", "step": 0})
        await frame_where(slow, lambda header: header["step"] == 0)
        for step in range(1, 21):
            await quick.send_json({"do": "skip", "steps": 1})
            await frame_where(quick, lambda header, step=step: header["step"] == step)
        return await frame_where(slow, lambda header: True)

    assert talk(server, conversation, pages=2)["step"] == 20


@pytest.mark.slow
def test_ctrl_c_stops_it_with_a_page_open(serving, write_ring, tmp_path):
    async def conversation(page):
        await page.send_json({"do": "seek", "step": 10**15})
        await frame_where(page, lambda header: header["step"] > 0)
        server.process.send_signal(signal.SIGINT)
        return (await page.receive()).type

    with serving(write_ring(tmp_path)) as server:
        assert talk(server, conversation) == aiohttp.WSMsgType.CLOSE
        assert server.process.wait() == 0
