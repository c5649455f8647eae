"""The analyst's desk, in a browser."""

import time
from contextlib import closing
from dataclasses import replace

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from tools.browser import CHROMIUM, DRIVER, set_screen, texts

from events.quakes import deliver, placed_network, run, seconds, shaken
from seisline.data.catalogue import EventFolder, changing, read_event
from seisline.data.event import Earthquake, describe, event_id
from seisline.data.origin import Magnitude
from seisline.events.detector import EventDetector
from seisline.utc import DAY, SECOND, parse_time
from serve.reviewing import TRUTH, served
from serve.serving import wait_until

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")


class Desk:
    def __init__(self, browser):
        self.browser = browser

    def open(self, server, address, screen=(1200, 1600), token=None):
        server.start()
        self.browser.get("about:blank")
        self.browser.get_log("browser")
        set_screen(self.browser, *screen)
        self.browser.get(f"http://127.0.0.1:{server.port}/{address}")
        if token:
            self.find("[name=token]").send_keys(token)
        return self.browser

    def find(self, selector):
        wait_until(lambda: self.browser.find_elements("css selector", selector))
        element = self.browser.find_element("css selector", selector)
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def press(self, text):
        self.browser.find_element("xpath", f"//button[.='{text}']").click()

    def choose(self, title, option):
        menu = self.browser.find_element("xpath", f"//label[starts-with(., '{title}')]/select")
        Select(menu).select_by_visible_text(option)

    def says(self, selector, text):
        wait_until(lambda: any(text in each for each in texts(self.browser, selector)))

    def type(self, label, text):
        self.find(f'[aria-label="{label}"]').send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def touch(self, selector, right=0, down=0):
        self.find(selector)
        box = self.browser.execute_script(
            "return document.querySelector(arguments[0]).getBoundingClientRect()", selector
        )
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        points = [[{"x": x + right * step / 4, "y": y + down * step / 4}] for step in (0, 1, 2, 3, 4, 4)]
        for step, (kind, point) in enumerate(zip(["Start", *["Move"] * 5, "End"], [*points, []], strict=True)):
            event = {
                "type": f"touch{kind}",
                "touchPoints": point,
                "timestamp": time.time() + (step > 4) / 5,
            }  # no fling
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)


@pytest.fixture(scope="module")
def desk(browser):
    return Desk(browser)


def picks_of(review):
    return {(pick["station"], pick["phase"]): pick for pick in read_event(review.folder).document["picks"]}


def times(review):
    return {key: seconds(pick["time"]) for key, pick in picks_of(review).items()}


def test_a_review_with_the_mouse_and_the_keyboard(review, desk):
    browser, before = desk.open(review, ""), times(review)
    assert desk.find(".map .backdrop").get_attribute("d").count("L") == 3
    desk.find(".map .epicentre").click()
    desk.find('[data-key="XX.A.00.SHZ P"]').send_keys(Keys.RIGHT)
    browser.switch_to.active_element.send_keys(Keys.RIGHT, Keys.RIGHT)
    ActionChains(browser).drag_and_drop_by_offset(desk.find('[data-key="XX.B.00.SHZ P"]'), -20, 0).perform()
    desk.find('[data-key="XX.C.00.SHZ P"]').send_keys(Keys.DELETE)
    desk.find('[data-key="XX.A.00.SHZ S"]').send_keys(Keys.DELETE)
    desk.choose("A click", "sets S")
    desk.find(".trace").click()
    desk.choose("Mark as", "earthquake")
    browser.back()  # what is not saved outlasts a look at the catalogue
    desk.find("#catalogue a").send_keys(Keys.ENTER)
    desk.says("#review-message", "Not saved")
    desk.press("Save")
    desk.says("#review-message", "token is missing")
    browser.get_log("browser")
    desk.find("[name=token]").send_keys(review.token)
    desk.press("Locate again")
    desk.says("#origin dd", f"of {len(before) - 1} picks")
    desk.says("#picks td", "not used")
    assert times(review) == before
    desk.press("Save")
    desk.says("#review-message", "Saved as revision 2")
    after = times(review)
    assert after["A", "P"] - before["A", "P"] == pytest.approx(3 / 60, abs=0.002)
    assert -0.4 < after["B", "P"] - before["B", "P"] < -0.1 and after["A", "S"] > before["A", "S"] + 1
    assert before.keys() - after.keys() == {("C", "P")}
    set_screen(browser, 360, 700)
    browser.refresh()
    desk.says("#origin dd", "earthquake, reviewed")
    desk.find(".axis")
    ticks = texts(browser, ".axis")
    desk.find('[aria-label="Zoom in"]').click()
    wait_until(lambda: texts(browser, ".axis") != ticks)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert browser.get_log("browser") == []
    browser.get(f"http://127.0.0.1:{review.port}/#/events/none")
    desk.says("#view", "there is no event of that name")


def test_no_click_and_no_edit_is_lost_around_a_save(review, desk):
    before = picks_of(review)
    browser = desk.open(review, f"#/events/{review.folder.name}", token=review.token)
    desk.type("Seconds of P at A", "0.2")
    desk.find('[aria-label="Delete S at F"]').click()  # the first click after typing
    desk.type("Duration of P at B", "33")
    ActionChains(browser).double_click(desk.find("#actions .main")).perform()
    desk.says("#review-message", "Saved as revision 2")
    after = picks_of(review)
    assert before.keys() - after.keys() == {("F", "S")} and after["B", "P"]["duration_s"] == 33
    assert after["A", "P"]["polarity"] == before["A", "P"]["polarity"] and after["A", "P"]["manual"]
    desk.choose("Mark as", "quarry blast")
    with changing(review.folder.parents[1]):  # the save waits for this
        desk.press("Save")
        desk.type("Amplitude of P at C", "77" + Keys.ENTER)
    desk.says("#review-message", "Saved as revision 3. What you changed meanwhile is not saved")
    desk.press("Save")
    desk.says("#review-message", "Saved as revision 4")
    assert picks_of(review)["C", "P"]["amplitude_nm"] == 77
    for _ in range(5):
        desk.press("Undo")
    desk.press("Save")
    desk.says("#review-message", "Saved as revision 5")
    assert picks_of(review) == before and browser.get_log("browser") == []


def test_a_review_goes_on_when_the_receiver_revises_the_event(tmp_path, desk):
    records = shaken(80, (TRUTH, 500))
    late = records.pop("F")
    with closing(EventDetector(placed_network(), tmp_path)) as detector:
        deliver(detector, *records.values())
    with served(tmp_path, True) as review:
        token = (tmp_path / "state/review.token").read_text().strip()
        desk.open(review, f"#/events/{review.folder.name}", token=token)
        desk.find('[aria-label="Delete S at A"]').click()
        desk.type("Duration of P at B", "33" + Keys.ENTER)
        with closing(EventDetector(placed_network(), tmp_path)) as detector:
            deliver(detector, *records.values(), late)
        desk.press("Save")
        desk.says("#review-message", "revision 2 came meanwhile")
        desk.press("Save")
        desk.says("#review-message", "Saved as revision 3")
        picks = picks_of(review)
        assert ("F", "P") in picks and ("A", "S") not in picks and picks["B", "P"]["duration_s"] == 33


def test_a_finger_moves_only_a_pick_that_it_has_chosen(review, desk, tmp_path):
    browser, marker = desk.open(review, f"#/events/{review.folder.name}", (360, 700)), '[data-key="XX.B.00.SHZ P"]'
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    desk.touch(marker, 25, 120)
    left = f"return document.querySelector('{marker}').offsetLeft"
    before = browser.execute_script(left)
    desk.touch(marker, 40, 5)
    wait_until(lambda: browser.execute_script(left) > before + 30)
    desk.touch(marker)
    wait_until(lambda: browser.execute_script("return document.activeElement.matches(arguments[0])", marker))
    desk.touch(marker, 25, 120)
    assert texts(browser, "#review-message") == [""]
    desk.touch(marker, 40, 5)
    desk.says("#review-message", "Not saved")
    browser.execute_script("arguments[0].scrollIntoView()", desk.find('[aria-label="Delete P at B"]'))
    browser.save_screenshot(tmp_path / "picks.png")
    assert 0 < desk.find("#picks td").location["x"] < 30  # the name stays beside Delete
    desk.press("Discard")
    desk.says("#review-message", "as it is saved")
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})


def month(out):
    """Sixty events a kilometre apart at most, the first just before March; then a lone trigger."""
    first_ns = parse_time("2024-02-29T23:59:59")
    for number in range(61):
        time_ns = first_ns + number * DAY // 3
        origin = replace(
            TRUTH, time_ns=time_ns, latitude=46 + number / 6000, quality="AB"[number % 2], doubts=("why " * 9,)
        )
        quake = Earthquake(
            [], origin, [Magnitude("ML", 1.249 + number % 30 / 10)], "quarry blast" if number == 7 else None
        )
        name, trigger_ns = event_id(time_ns + 2 * SECOND), time_ns + 2 * SECOND
        folder = EventFolder(out / "events" / name)
        folder.save(folder.revise(describe(name, (trigger_ns,) * 3, {}, quake if number < 60 else Earthquake([])), {}))


def test_the_list_is_filtered_sorted_and_found_again(tmp_path, desk):
    month(tmp_path)
    with served(tmp_path, False) as server:
        browser = desk.open(server, "#/events", (1200, 700))
        desk.says("#catalogue .note", "60 events. 1 lone trigger hidden.")
        dots = [dot.location["y"] for dot in browser.find_elements("css selector", ".epicentre")]
        assert max(dots) - min(dots) > 200
        desk.find("[name=start]").send_keys("03012024")
        desk.find("[name=end]").send_keys("03192024")
        desk.says("#catalogue .note", "54 events")
        desk.choose("Quality", "A")
        desk.press("Size")
        desk.says("#catalogue .note", "27 events")
        desk.says("#catalogue tbody tr:first-child", "ML 4.0")
        address = browser.current_url
        assert address.endswith("start=2024-03-01&end=2024-03-19&quality=A&sort=-size")
        times = texts(browser, "#catalogue tbody a")
        desk.find("#catalogue tbody tr:nth-child(25) a").click()
        desk.find("[rel=next]").click()
        desk.says("#origin h2", times[25])
        browser.find_element("link text", "All events").click()
        wait_until(lambda: browser.execute_script("return document.activeElement.textContent") == times[25])
        assert browser.current_url == address and desk.find("#catalogue .scroll").get_property("scrollTop") > 0
        desk.find("[name=box]").click()
        desk.find('[aria-label="Zoom the map in"]').click()
        wait_until(lambda: 10 < len(texts(browser, "#catalogue tbody a")) < 20)
        inside = texts(browser, "#catalogue tbody a")
        browser.refresh()
        wait_until(lambda: texts(browser, "#catalogue tbody a") == inside)
        assert browser.get_log("browser") == []


@pytest.mark.usefixtures("painted")
def test_the_bulletin_fits_a4_and_has_the_magnitudes_of_the_page(tmp_path, desk):
    month(tmp_path)
    assert run("bulletin", tmp_path).exit_code == 0
    with served(tmp_path, False) as server:
        browser = desk.open(server, "#/events?sort=time")
        desk.says("#catalogue .note", "60 events")
        on_page = [each.split()[1] for each in texts(browser, "#catalogue td:nth-child(2)")]
    browser.get((tmp_path / "bulletin/bulletin.html").as_uri())
    set_screen(browser, round((210 - 24) / 25.4 * 96), 1000)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    last = desk.find("tbody tr:nth-child(8) td:last-child")
    assert last.text.startswith("quarry blast") and last.rect["x"] + last.rect["width"] <= 703
    assert [each.split()[0] for each in texts(browser, "td:nth-child(6)")] == on_page
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
