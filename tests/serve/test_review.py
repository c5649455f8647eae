"""Reviewing an event, through the routes and in a browser."""

import json
import shutil
from contextlib import closing, contextmanager

import obspy
import pytest
from tools.browser import CHROMIUM, DRIVER, set_screen, start_browser, texts

from events.quakes import deliver, miss_km, origin_at, placed_network, run, seconds, shaken
from seisline.app.outlets import review_options
from seisline.data.catalogue import EventFolder, event_folders, read_event
from seisline.data.origin import Origin
from seisline.events.detector import EventDetector
from serve.serving import wait_until, web_server

TRUTH = origin_at(30)
COAST = {"type": "MultiPolygon", "coordinates": [[[[6.9, 45.9], [7.1, 45.9], [7, 46.1], [6.9, 45.9]]]]}


@pytest.fixture(scope="module")
def detected(tmp_path_factory):
    out = tmp_path_factory.mktemp("detected")
    with closing(EventDetector(placed_network(), out)) as detector:
        deliver(detector, *shaken(80, (TRUTH, 500)).values())
    (out / "coast.json").write_text(json.dumps(COAST))
    return out


@contextmanager
def served(out, edit):
    with closing(web_server(out, review_options(out, edit, out / "coast.json"))) as server:
        (server.folder,), server.client = event_folders(out), server.app.test_client()
        server.url = f"/api/events/{server.folder.name}"
        yield server


@pytest.fixture
def review(detected, tmp_path):
    shutil.copytree(detected, tmp_path, dirs_exist_ok=True)
    with served(tmp_path, True) as server:
        server.token = (tmp_path / "state/review.token").read_text().strip()
        yield server


def post(review, route, body, **headers):
    headers = {"Authorization": f"Bearer {review.token}"} | {
        key.replace("_", "-"): value for key, value in headers.items()
    }
    return review.client.post(f"{review.url}/{route}", json=body, headers=headers)


def test_a_trial_saves_nothing_and_a_review_keeps_every_revision(review):
    first = review.client.get(review.url).json["event"]
    picks = [pick for pick in first["picks"] if pick["station"] != "F"]
    trial = post(review, "locate", {"picks": picks, "depth_km": 3}).json
    assert (trial["origin"]["depth_km"], trial["origin"]["phases"]) == (3, len(picks))
    assert read_event(review.folder).document["revision"] == 1
    (review.folder / "picks.pha").write_text("mine")
    saved = post(review, "revisions", {"revision": 1, "picks": picks, "type": "blast"}).json
    assert [each["by"] for each in saved["revisions"]] == ["automatic", "review"]
    assert miss_km(Origin.from_json(saved["event"]["origin"]), TRUTH) < 0.3
    (event,) = obspy.read_events(review.folder / "event.xml")
    assert (event.event_type, event.origins[0].evaluation_mode) == ("explosion", "manual")
    assert len(event.picks) == len(event.origins[0].arrivals) == len(picks)
    assert (review.folder / "picks.2.pha").read_text() == "mine"
    assert review.client.get(f"{review.url}/revisions/1").json["picks"] == first["picks"]
    assert post(review, "revisions", {"revision": 1, "type": "noise"}).status_code == 409
    assert (
        post(review, "revisions", {"revision": 2, "type": "noise"}).json["event"]["origin"] == saved["event"]["origin"]
    )
    stations = review.folder.parents[1] / "n.toml"
    stations.write_text(placed_network().text)
    assert (
        run(
            "locate", review.folder / "event.xml", "--network", stations, "--out", stations.parent, "--depth", 20
        ).exit_code
        == 0
    )
    assert read_event(review.folder).document["origin"] == saved["event"]["origin"]


def test_an_event_marked_as_distant_loses_its_origin_until_the_mark_is_taken_away(review):
    far = post(review, "revisions", {"revision": 1, "type": "distant"}).json["event"]
    assert (far["origin"], far["magnitudes"]) == (None, []) and far["wave"]["slowness_s_km"] >= 0
    assert review.client.get("/api/catalogue").json["events"][0]["wave"] == far["wave"]
    near = post(review, "revisions", {"revision": 2, "type": None}).json["event"]
    assert miss_km(Origin.from_json(near["origin"]), TRUTH) < 0.3 and near["wave"] is None


def test_editing_needs_the_switch_the_token_and_this_page(review, detected):
    body = {"revision": 1, "type": "noise"}
    for route in ("locate", "revisions"):
        assert post(review, route, body, Authorization="Bearer wrong").status_code == 401
        assert post(review, route, body, Origin="http://other.example").status_code == 403
        assert post(review, route, body, Sec_Fetch_Site="same-site").status_code == 403
        assert post(review, route, body, Host="other.example").status_code == 403
        with served(detected, False) as plain:
            plain.token = ""
            assert "editing is off" in post(plain, route, body).json["error"]
    assert len(EventFolder(review.folder).revisions) == 1
    assert review.client.get(review.url).headers["X-Frame-Options"] == "DENY"
    assert (review.folder.parents[1] / "state/review.token").stat().st_mode & 0o077 == 0
    assert post(review, "revisions", body, Origin="http://localhost").status_code == 200


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"type": ["x"]},
        {"depth_km": float("nan")},
        {"picks": [5]},
        {"picks": [{"station": "A", "time": "1999-01-01T00:00:00Z"}]},
        {"picks": [{"station": "A", "time": "2024-03-05T12:00:31Z", "phase": "Q"}]},
        {"picks": [{"station": "A", "time": "2024-03-05T12:00:31Z", "duration_s": float("inf")}]},
    ],
)
def test_a_bad_edit_is_refused(review, body):
    assert post(review, "revisions", body).status_code == 400


def test_waveforms_come_by_distance_filtered_and_no_finer_than_asked(review):
    def rows(**query):
        return review.client.get(f"{review.url}/waveforms", query_string=query).json["rows"]

    whole = rows(columns=100)
    assert [row["distance_km"] for row in whole] == sorted(row["distance_km"] for row in whole)
    assert all(len(row["lines"][0][0]) < 220 for row in whole)
    assert rows(low_hz=1, high_hz=2)[0]["peak"] < whole[0]["peak"] / 5
    for row in rows(align="p", start_s=-1, end_s=1):
        across, heights = row["lines"][0]
        assert next(x for x, y in zip(across, heights, strict=True) if abs(y) > 100) == pytest.approx(520, abs=30)
    for path in (f"{review.url}/waveforms?end_s=nan", "/api/catalogue?start=x", "/api/events/..", "/api/events/none"):
        assert review.client.get(path).status_code in (400, 404, 422)


@pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")
def test_a_review_in_the_browser(review):
    from selenium.webdriver import ActionChains, Keys
    from selenium.webdriver.support.select import Select

    def find(selector):
        wait_until(lambda: browser.find_elements("css selector", selector))
        element = browser.find_element("css selector", selector)
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def press(text):
        browser.find_element("xpath", f"//button[.='{text}']").click()

    def choose(title, option):
        Select(browser.find_element("xpath", f"//label[starts-with(., '{title}')]/select")).select_by_visible_text(
            option
        )

    def says(selector, text):
        wait_until(lambda: any(text in each for each in texts(browser, selector)))

    def times():
        return {
            (pick["station"], pick["phase"]): seconds(pick["time"])
            for pick in read_event(review.folder).document["picks"]
        }

    review.start()
    before = times()
    with start_browser() as browser:
        set_screen(browser, 1200, 1600)
        browser.get(f"http://127.0.0.1:{review.port}/")
        assert find(".map .backdrop").get_attribute("d").count("L") == 3
        find(".map .epicentre").click()
        find('[data-key="XX.A.00.SHZ P"]').send_keys(Keys.RIGHT)
        browser.switch_to.active_element.send_keys(Keys.RIGHT, Keys.RIGHT)
        ActionChains(browser).drag_and_drop_by_offset(find('[data-key="XX.B.00.SHZ P"]'), -20, 0).perform()
        find('[data-key="XX.C.00.SHZ P"]').send_keys(Keys.DELETE)
        find('[data-key="XX.A.00.SHZ S"]').send_keys(Keys.DELETE)
        choose("A click", "sets S")
        find(".trace").click()
        choose("Mark as", "earthquake")
        browser.back()  # what is not saved outlasts a look at the catalogue
        find("#catalogue a").send_keys(Keys.ENTER)
        says("#review-message", "Not saved")
        press("Save")
        says("#review-message", "token is missing")
        browser.get_log("browser")
        find("[name=token]").send_keys(review.token)
        press("Locate again")
        says("#origin dd", f"of {len(before) - 1} picks")
        says("#picks td", "not used")
        assert times() == before
        press("Save")
        says("#review-message", "Saved as revision 2")
        after = times()
        assert after["A", "P"] - before["A", "P"] == pytest.approx(3 / 60, abs=0.002)
        assert -0.4 < after["B", "P"] - before["B", "P"] < -0.1 and after["A", "S"] > before["A", "S"] + 1
        assert before.keys() - after.keys() == {("C", "P")}
        set_screen(browser, 360, 700)
        browser.refresh()
        says("#origin dd", "earthquake, reviewed")
        ticks = find(".axis").text
        find('[aria-label="Zoom in"]').click()
        wait_until(lambda: find(".axis").text != ticks)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert browser.get_log("browser") == []
        browser.get(f"http://127.0.0.1:{review.port}/#/events/none")
        says("#view", "there is no event of that name")
