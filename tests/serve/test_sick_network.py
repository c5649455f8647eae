"""The page of a simulated network with sick stations, at a desk and on a phone."""

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from tools.browser import CHROMIUM, DRIVER, set_screen, texts, wait_for
from tools.sick_network import SickNetwork

from serve.serving import wait_until
from serve.test_page import INK

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")

# These healthy parts would only take time.
LEFT_OUT = [f"stations.{name}" for name in ("KAQ", "VDQ", "GNT", "EBN", "GSQ", "LPQ", "HTQ", "MNQ")]
LEFT_OUT += ["concentrators.GASPE", "concentrators.MANIC", "lines.kaq", "lines.vdq", "lines.gnt", "lines.manicouagan"]


def visit(browser, url, screen, selector):
    browser.get("about:blank")
    browser.get_log("browser")
    set_screen(browser, *screen)
    browser.get(url)
    wait_for(browser, selector)


def assert_tidy(browser, screen):
    assert browser.execute_script("return document.documentElement.scrollWidth") <= screen[0]
    assert not (errors := browser.get_log("browser")), str(errors)


def check_the_overview_says_what_is_wrong_and_where(browser, sick, screen):
    visit(browser, sick.url, screen, "#quake a")
    assert "Earthquake M" in browser.title and browser.title.endswith("8 of 12 up · 4 faulty · 7 alarms · Seisline XX")
    causes = ["Trunk down", "Station silent", "Dead channel", "Water in the vault", "Power", "Reversed polarity"]
    assert texts(browser, "#alarms h3") == causes
    assert texts(browser, "#alarms li:first-child a") == ["NB", "GGN", "KLN", "LMN"]
    assert texts(browser, "#stations td:first-child")[:9] == [
        "GGN",
        "KLN",
        "LMN",
        "SBQ",
        "GAC",
        "TRQ",
        "OTT",
        "MNT",
        "CKO",
    ]
    assert texts(browser, "#stations .mark") == ["dead channel", "water", "power", "polarity"]
    assert set(texts(browser, "#diagram .with-fault a text")) == {"GAC", "TRQ", "OTT", "MNT"}
    row = dict(zip(texts(browser, "#stations th"), texts(browser, "#stations [data-key=SBQ] td"), strict=True))
    assert (row["State"][:6], row["Gaps"], row["Load"], row["Battery"][-3:]) == ("silent", "1", "0 %", "ago")
    assert 10 < float(row["Complete"].removesuffix(" %")) <= 50  # it falls while the tests run
    assert_tidy(browser, screen)


def check_a_stations_page_is_reached_from_everywhere_and_back_returns(browser, sick, screen):
    visit(browser, sick.url, screen, "#stations a")
    for link, name, place, words in (
        ("#alarms [data-key=GGN]", "GGN", "#path li:nth-child(3)", "9600 baud"),
        ("#diagram [data-node=NB] a text", "NB", "#station .behind", "GGNKLNLMN"),
        ("#stations a[data-key=WEO]", "WEO", "#past td", "is silent"),
        ("#stations a[data-key=CKO]", "CKO", "#calibrations td", "passed"),
    ):
        element = browser.find_element("css selector", link)
        browser.execute_script("arguments[0].scrollIntoView({block: 'nearest'})", element)  # clear of the news
        element.click()
        wait_for(browser, place, words)
        assert texts(browser, "#station-head h2") == [name]
        assert_tidy(browser, screen)
        browser.back()
        wait_until(browser.find_element("id", "stations").is_displayed)
    # Back has put the focus on CKO's link, and MNT's is the one before.
    ActionChains(browser).key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(Keys.SHIFT).send_keys(Keys.ENTER).perform()
    wait_for(browser, "#calibrations td", "failed")
    assert browser.switch_to.active_element.text == "MNT" and texts(browser, "#calibrations .warn") == ["reversed"]
    wait_for(browser, "#station-records", "(m/s)²/Hz")
    wait_until(lambda: browser.execute_script(INK, "[aria-label=Helicorder]:not(#helicorders *)") > 50)
    assert browser.execute_script(INK, "[aria-label=Spectrogram]") > 50
    wait_for(browser, "#trends figcaption", "Tremor (RSAM), SHZ")
    Select(browser.find_element("name", "days")).select_by_visible_text("1 year")
    browser.refresh()
    wait_for(browser, "#trends figcaption", "Battery 12.6 V")
    assert browser.find_element("name", "days").get_attribute("value") == "365"
    browser.execute_script("noise.scrollIntoView()")
    wait_until(lambda: browser.execute_script("return document.querySelector('#noise img')?.naturalWidth"))
    assert_tidy(browser, screen)


def check_a_hung_receiver_shows_as_stale_until_it_runs_again(browser, sick):
    visit(browser, f"{sick.url}#/stations/OTT", (1400, 900), "#station .tiles")
    sick.running.clear()
    try:
        wait_for(browser, "#stale", "stopped reporting")
        assert browser.title == "OTT · Not live · Seisline XX"
        after = "return getComputedStyle(document.querySelector('#trends h2'), '::after').content"
        assert "not live" in browser.execute_script(after)
    finally:
        sick.running.set()
    wait_until(lambda: "8 of 12 up" in browser.title)
    assert texts(browser, "#stale") == [""]


@pytest.mark.usefixtures("painted")
def test_the_page_of_a_sick_network(browser, tmp_path):
    """One test, since each of pytest's workers would otherwise run the simulation."""
    with SickNetwork(tmp_path, head_start_s=280, quakes_s=[70], pulse_s=40, without=LEFT_OUT).served() as sick:
        for screen in ((1400, 900), (360, 740)):
            check_the_overview_says_what_is_wrong_and_where(browser, sick, screen)
            check_a_stations_page_is_reached_from_everywhere_and_back_returns(browser, sick, screen)
        check_a_hung_receiver_shows_as_stale_until_it_runs_again(browser, sick)
