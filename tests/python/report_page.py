"""Opens a cohort report in headless Chromium, and prints it.

Usage: python tests/python/report_page.py, with ecglake and chromium on the PATH.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

MARKUP = "</title></text><img src=x onerror=alert(1)><script>alert(2)</script>"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
SECTIONS = ["flow", "table-one", "distributions", "retention", "examples", "methods"]
# The width of A4 within the report's margins.
PAGE_PX = 672


def ecglake(*words):
    subprocess.run(["ecglake", *words], check=True, stdout=subprocess.DEVNULL)


def write_report():
    """Its title, its condition and a group's name, which comes from a file, hold markup."""
    ecglake("simulate", "--to=ecgs", "--count=8")
    ecglake("simulate", "--to=one", "--seed=30", "--format=muse_xml")
    [file] = Path("one").glob("*.xml")
    file.rename("ecgs/<img src=x onerror=alert(3)>.xml")
    ecglake("run", "ecgs")
    ecglake(
        "report",
        f"--title={MARKUP}",
        f"--where=usable and format <> '{MARKUP}'",
        "--by=case when format like 'muse%' then record else sex end",
        "--to=report.html",
    )


def look(page):
    faults, requests = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    address = Path("report.html").resolve().as_uri()
    page.goto(address)
    assert page.title() == MARKUP
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#flow")).to_contain_text(MARKUP)
    expect(page.locator("#table-one thead")).to_contain_text("onerror=alert(3)>")
    expect(page.locator("script, img")).to_have_count(0)
    assert [
        one.get_attribute("id") for one in page.locator("section").all()
    ] == SECTIONS
    expect(page.locator(".charts svg")).to_have_count(6)
    expect(page.locator("figure svg").first).to_contain_text("25 mm/s")
    assert requests == [address] and not faults, (requests, faults)

    def ground():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    white = ground()
    page.emulate_media(color_scheme="dark")
    assert ground() != white
    page.emulate_media(media="print")
    assert ground() == white
    page.set_viewport_size({"width": PAGE_PX, "height": 768})
    assert page.evaluate("document.documentElement.scrollWidth") <= PAGE_PX
    pages = page.pdf(format="A4").count(b"/Type /Page\n")
    assert 2 <= pages <= 7, pages


def main():
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        os.chdir(scratch)
        os.environ["ECGLAKE_LAKE"] = "lake"
        write_report()
        chromium = shutil.which("chromium")
        assert chromium, "chromium is not on the PATH"
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        look(browser.new_page(viewport={"width": 1366, "height": 768}))
    print("The report works")


main()
