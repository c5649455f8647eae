from dataclasses import replace

import pytest
from tools.browser import CHROMIUM, DRIVER, set_screen, texts, wait_for

from events.quakes import origin_at
from seisline.data.event import Earthquake
from seisline.data.status import Alarm, NeighbourStatus, Triggered
from serve.serving import NOW, START, save_event, wait_until

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")
INK = """const canvas = document.querySelector(arguments[0]);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return pixels.filter((value, at) => at % 4 == 3 && value > 100 && pixels[at - 1] - pixels[at - 3] > 80).length"""


def open_page(browser, url, width=1400):
    browser.get("about:blank")
    browser.get_log("browser")
    set_screen(browser, width, 900)
    browser.get(url)
    wait_until(lambda: any(texts(browser, "#helicorders .note")) and texts(browser, "#events summary"))


@pytest.mark.parametrize("width", [1400, 360])
def test_the_page_draws_the_network_and_shows_markup_as_text(browser, web, width):
    open_page(browser, web.url, width)
    for place in ("#stations td:last-child", "#alarms li", "#network", "#events summary", "#diagram title"):
        assert any(web.markup in text for text in texts(browser, place))
    assert not texts(browser, "img[src=x]")
    wait_until(lambda: browser.title == "Event · 1 of 2 up · 1 alarm · Seisline XX")
    assert texts(browser, "#stations td:first-child") == ["GAC", "OTT"]
    assert texts(browser, "#diagram .silent text:not(.link)") == ["GAC"]
    assert set(texts(browser, "#diagram .up text:not(.link)")) == {"a", "HUB", "OTT"}
    wait_until(lambda: browser.execute_script(INK, "#traces") > 200)
    browser.find_element("xpath", "//nav/button[.='Events']").click()
    wait_until(lambda: browser.execute_script("return document.querySelector('#events img').naturalWidth") == 40)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(web.url) for url in loaded)
    assert browser.get_log("browser") == []


def test_the_operator_picks_a_helicorders_channel_and_sensitivity_and_a_reload_keeps_them(browser, web):
    from selenium.webdriver.support.select import Select

    def choose(name, label, note):
        Select(browser.find_element("name", name)).select_by_visible_text(label)
        wait_until(lambda: texts(browser, "#helicorders .note")[0].startswith(note))
        return browser.execute_script(INK, "#helicorders canvas")

    open_page(browser, web.url)
    choose("channel", "OTT.SHZ", "OTT.SHZ")
    assert choose("scale", "1 mm/s", "OTT.SHZ: 1 mm/s") * 3 < choose("scale", "5 µm/s", "OTT.SHZ: 5 µm/s")
    browser.refresh()
    wait_until(lambda: "".join(texts(browser, "#helicorders .note")).startswith("OTT.SHZ: 5 µm/s"))


@pytest.mark.parametrize("width", [1400, 360])
def test_a_bookmark_opens_at_its_helicorder_as_it_is_typed_and_back_undoes_a_choice(browser, web, width):
    from selenium.webdriver.support.select import Select

    open_page(browser, f"{web.url}#ott.shz%2C1%2C1e-6;OTT.SHZ,5", width)
    wait_for(browser, "#helicorders .note", "OTT.SHZ: 1 µm/s")
    wait_for(browser, "#helicorders .note", "asks for hours “5”")
    top = "return document.querySelector('#helicorders').getBoundingClientRect().top"
    wait_until(lambda: 0 <= browser.execute_script(top) < 450)
    Select(browser.find_element("name", "scale")).select_by_visible_text("1 mm/s")
    wait_for(browser, "#helicorders .note", "OTT.SHZ: 1 mm/s")
    browser.back()
    wait_for(browser, "#helicorders .note", "OTT.SHZ: 1 µm/s")


@pytest.mark.parametrize("width", [1400, 360])
def test_shaking_stays_in_sight_and_a_nodes_page_says_why_it_has_nothing(browser, web, width):
    peaks = {"station": "OTT", "intensity": 5.2, "clipped": True, "pga_m_s2": 0.71}
    web.status.shaking = {"time": str(NOW - 3), "stations": [peaks]}
    web.status.alarms = [Alarm("a", "port-closed", "", "line a: gone", str(NOW))]
    web.publish()
    open_page(browser, web.url, width)
    wait_for(browser, "#quake", "Intensity ≥ 5.2 at OTT, PGA 0.71")
    place = "scrollTo(0, 900); return document.querySelector('#quake').getBoundingClientRect().top"
    assert 0 <= browser.execute_script(place) < 900
    browser.get(f"{web.url}#/concentrators/HUB")
    wait_for(browser, "#station-head .alarms", "gone")
    wait_until(lambda: " · HUB · " in browser.title)
    browser.get(f"{web.url}#/stations/OTT")
    wait_for(browser, "#trends", "No tremor: it needs")
    assert " · OTT · " in browser.title


def test_the_header_calls_an_event_what_it_has_been_marked_as(browser, web, tmp_path):
    save_event(tmp_path, Earthquake([], replace(origin_at(0), time_ns=(NOW - 60).ns), type="landslide"))
    open_page(browser, web.url)
    wait_for(browser, "#quake a", "Landslide at")


def test_a_neighbours_station_has_a_row(browser, web):
    web.status.neighbours = {"R12": NeighbourStatus("school", "shake:18000", "AM", web.markup, [], "up", "", 1, 2.5)}
    web.publish()
    open_page(browser, web.url)
    assert texts(browser, "#neighbours td") == ["AM.R12", "up", "2.5 s", f"school · {web.markup}"]


def test_the_page_says_when_the_receiver_is_gone(browser, web):
    open_page(browser, web.url)
    assert texts(browser, "#stale") == [""]
    web.close()
    wait_for(browser, "#stale", "No answer from the receiver")
    assert (browser.title, texts(browser, "#summary")) == ("Not live · Seisline XX", ["Not live"])


def test_many_alarms_are_grouped_worst_first_and_none_is_hidden(browser, web):
    lesser = [Alarm("OTT", "noisy", f"S{n:02}", f"S{n:02} is noisy", str(START - 9000)) for n in range(20)]
    closed = Alarm("a", "port-closed", "", "line a: gone, which cuts off GAC, OTT", str(NOW))
    web.status.alarms = [*lesser, Alarm("OTT", "battery", "", "battery is low", str(START)), closed]
    web.status.triggered = Triggered(str(NOW - 10), 2)
    web.publish()
    open_page(browser, web.url)
    assert texts(browser, "#alarms h3") == ["Port closed", "Power", "Bad signal"]
    assert texts(browser, "#alarms li:first-child > div") == [
        "Line a gone. Affected: GAC OTT over now, and about to clear"
    ]
    assert browser.execute_script("return alarms.scrollHeight <= alarms.clientHeight")
    assert browser.title.startswith("Shaking at 2 stations") and "1 faulty · 22 alarms" in browser.title
    browser.find_element("css selector", "#alarms summary").click()
    web.status.alarms, web.status.time = web.status.alarms[1:], str(NOW + 2)
    wait_for(browser, "#alarms details[open] summary", "19 messages")


def test_a_row_that_moves_keeps_its_focus_and_its_selected_text(browser, web):
    open_page(browser, web.url)
    browser.execute_script(
        "const row = document.querySelector('#stations [data-key=OTT]');"
        "row.querySelector('a').focus(); getSelection().selectAllChildren(row.lastChild)"
    )
    for seconds, (silent, up) in enumerate((("OTT", "GAC"), ("GAC", "OTT")), 1):
        web.status.stations[silent].state, web.status.stations[up].state = "silent", "up"
        web.status.time = str(NOW + seconds)
        wait_for(browser, "#stations tr:first-child td:first-child", silent)
        held = browser.execute_script("return [document.activeElement.textContent, String(getSelection())]")
        assert held == ["OTT", web.markup]


def test_a_search_or_an_address_that_matches_nothing_says_so(browser, web):
    open_page(browser, web.url)
    browser.find_element("id", "find").send_keys("<i>x")
    wait_for(browser, "#found", "No station matches “<i>x”")
    for address, place, words in (
        ("#GONE.SHZ,3,auto", "#helicorders", "no channel named “GONE.SHZ”"),
        ("#ott.shz,3,auto", "#helicorders", "OTT.SHZ: "),
        ("#/stations/%3Ci%3EGONE", "#view", "no station or concentrator named “<i>GONE”"),
        ("#/stations/OTT?channel=BHZ", "#view", "OTT has no channel “BHZ”; it has SHZ"),
        ("#/stations/ott", "#station .badges", web.markup),
    ):
        browser.get(web.url + address)  # in the open tab
        wait_for(browser, place, words)


def test_an_event_has_its_own_address_and_back_keeps_the_helicorders(browser, web):
    open_page(browser, f"{web.url}#OTT.SHZ,3,auto")
    browser.find_element("css selector", "#events details a").click()
    wait_until(lambda: "Seconds after" in "".join(texts(browser, "#records .note")))  # cut from the archive
    assert browser.current_url.endswith("#/events/20240305T120500") and not texts(browser, "#review")
    assert not browser.find_element("id", "stations").is_displayed()
    browser.refresh()
    wait_until(lambda: texts(browser, "#origin h2"))
    browser.back()
    wait_until(lambda: [note[:7] for note in texts(browser, "#helicorders .note")] == ["OTT.SHZ"])
    assert browser.get_log("browser") == []
