import http.client
import json

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from testbed.console.api import make_app
from tests.console.scenes import SHIFT

INSTRUCTORS = {
    "inject": {"trip": {"branch": "2-3"}},
    "pause": {},
    "resume": {},
    "speed": {"speed": 2},
    "rewind": {"time": 0},
    "end": {},
}
TRAINEES = ("start", "what-if", "select", "operate", "acknowledge")
LOOKS = ("setting", "state", "meters", "trend")


def live(link, **options):
    return connect(link.replace("http", "ws", 1) + "api/live", proxy=None, **options)


def all_that_is_told(trainee):
    quantities = ["vm:14", "p:14", "q:9-14", "angle:1-14", "frequency", "monitor:low", "fit:scada"]
    answers = [
        trainee.get("setting"),
        *(trainee.get("state", params={"time": time}) for time in (3, 12.5, 39, 1e9)),
        *(trainee.get("meters", params={"bus": bus, "time": 39}) for bus in (2, 14)),
        *(trainee.get("trend", params={"quantity": name}) for name in quantities),
        trainee.post("what-if", json={"reclose": {"branch": "9-14"}}),
        trainee.post("what-if", json={"trip": {"branch": "2-3"}}),
    ]
    assert all(answer.is_success for answer in answers)
    with live(trainee.link) as socket:
        pushed = socket.recv(20)
    return [*(answer.text for answer in answers), pushed, trainee.get("../debrief").text]


@pytest.mark.long
def test_a_trainee_cannot_tell_two_truths_or_two_futures_apart(room):
    """With every meter frozen, nothing that differs between these runs can be known."""
    frozen = [
        *({"at": 8, "freeze": {kind: "all"}} for kind in ("rtu", "pmu")),
        {"at": 8, "wrong_status": {"branch": "2-3", "shows": "closed"}},
    ]
    hidden = [
        {"at": 11.3, "trip": {"branch": "2-3"}},
        {"at": 19.7, "by": "modbus", "shed": {"fraction": 0.1}},
        {"at": 25, "step": {"to": 3}},
    ]
    told, truths = [], []
    for more, secret in (([], "calm"), (hidden, "doom")):
        scenario = SHIFT | {"events": SHIFT["events"] + frozen + more, "description": secret}
        _, trainee, instructor = room(scenario | {"exercise": {"lesson": secret}})
        state = instructor.go_to(20)
        truths.append(state["truth"]["picture"])
        told.append(all_that_is_told(trainee))
        unmarked = [entry for entry in state["log"] if not entry[4]]
        assert unmarked == trainee.get("state", params={"time": 20}).json()["log"]
    assert [entry[4] for entry in state["log"] if entry[2] == "modbus"] == [True]
    assert truths[0]["open"] != truths[1]["open"]
    assert told[0] == told[1]
    assert json.loads(told[0][-2])["alarms"]


def test_these_tests_know_every_route():
    app = make_app(lambda: None, None)
    paths = {path.removeprefix("/api/") for path in app.openapi()["paths"] if "/api/" in path}
    assert paths == {*INSTRUCTORS, *TRAINEES, *LOOKS}


def test_only_the_instructor_holds_time_and_injects(room):
    _, trainee, instructor = room(SHIFT)
    trainee.order("start")
    for route, body in INSTRUCTORS.items():
        assert trainee.post(route, json=body).status_code == 403
    for event in ({"step": {"to": 2}}, {"trip": {"branch": "2-3"}, "by": "instructor"}):
        assert "unknown key" in trainee.post("select", json=event).json()["error"]
    assert (trainee.state()["phase"], trainee.state()["speed"]) == ("running", 1)
    instructor.order("pause")
    assert trainee.post("start").status_code == 409


def test_without_a_token_or_from_another_site_nothing_is_served(room):
    console, trainee, instructor = room(SHIFT)
    server, token = console.trainee.rstrip("/").rsplit("/", 1)
    assert len(token) >= 32
    assert token not in console.instructor
    for base in (f"{server}/", f"{server}/{token[:-1]}/", f"{server}/ö/"):
        for path in ("", "static/main.js", "api/state", "debrief"):
            assert httpx.get(base + path, trust_env=False).status_code == 403
    foreign = {"origin": "http://127.0.0.1:1"}, {"origin": "null"}, {"sec-fetch-site": "cross-site"}
    for headers in foreign:
        assert instructor.post("resume", headers=headers).status_code == 403
        assert trainee.get("state", headers=headers).status_code == 403
    for link, options in ((f"{server}/x/", {}), (console.trainee, foreign[0])):
        with pytest.raises(InvalidStatus, match="403"):
            live(link, **options)
    assert trainee.get("state", headers={"origin": server}).json()["phase"] == "briefing"
    assert httpx.get(f"{server}/{token}", trust_env=False).headers["location"] == f"/{token}/"


def test_an_oversized_or_malformed_request_is_refused(room):
    console, _, instructor = room(SHIFT)
    url = httpx.URL(console.instructor)
    line = http.client.HTTPConnection(url.host, url.port, timeout=20)
    line.request("POST", f"{url.path}api/inject", headers={"content-length": str(10**10)})
    assert line.getresponse().status == 413
    line.close()
    for route, body, words in (
        ("inject", {"trip": {"branch": "1-14"}}, "has no branch 1-14"),
        ("inject", {"outage": {"pmu": 9}}, "no PMU at bus 9"),
        ("inject", {"profile": {"file": "../other.csv"}}, "in the scenario's folder"),
        ("inject", {"at": "1 h", "trip": {"branch": "2-3"}}, "would never happen"),
        ("inject", [], "dictionary"),
        ("select", {"shunt": {"bus": 14, "mvar": 21}}, "from 0 to 20 Mvar"),
        ("select", {"shunt": {"bus": 13, "mvar": 1}}, "no shunt that can be set"),
        ("speed", {"speed": 0}, "is no speed"),
        ("rewind", {"time": 30}, "has not been at 30 s"),
    ):
        response = instructor.post(route, json=body)
        assert (response.status_code, words in response.json()["error"]) == (400, True)
    for quantity in ("vm:99", "vm:", "angle:1", "p:1-14", "p:x-", "monitor:x", "x", "fit:"):
        assert instructor.get("trend", params={"quantity": quantity}).status_code == 400
