"""Drives the review page in headless Chromium.

Usage: python tests/python/review_page.py, with ecglake and chromium on the PATH.
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

PATIENCE_MS = 120_000
NAME = "<img src=x onerror=alert(1)>"
STATEMENT = "</text><script>alert(2)</script><b>wide</b>"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def ecglake(*words: str) -> str:
    command = ["ecglake", *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def stored(column: str, source: str = "cohort") -> object:
    """A value of the ECG that is flagged."""
    query = f"select {column} from {source} where source_path like '%onerror%'"
    [row] = json.loads(ecglake("sql", "--output=json", query))
    return row[column]


def make_lake() -> None:
    """Two ECGs that pass, and a slow one with markup in its name and its statement."""
    ecglake("simulate", "--to=ecgs", "--count=2", "--hr=70")
    ecglake("simulate", "--to=slow", "--seed=3", "--hr=50", "--format=muse_xml")
    [file] = Path("slow").glob("*.xml")
    text = STATEMENT.replace("<", "&lt;")
    statement = f"<DiagnosisStatement><StmtText>{text}</StmtText></DiagnosisStatement>"
    end = f"<Diagnosis>{statement}</Diagnosis></RestingECG>"
    xml = file.read_text("latin-1").replace("</RestingECG>", end)
    Path(f"ecgs/{NAME}.xml").write_text(xml, "latin-1")
    ecglake("run", "ecgs", "--set=quality.hr=60,100")


def drag(page: Page, selector: str, right: float, down: float = 0) -> None:
    box = page.locator(selector).first.bounding_box()
    assert box
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    page.mouse.up()


def without_the_token_there_is_no_data(page: Page, address: str) -> None:
    page.goto(address.split("#")[0])
    expect(page.locator("#notice")).to_contain_text("token is missing or wrong")
    expect(page.locator("#rows tr")).to_have_count(0)


def the_filter_finds_the_flagged_ecg(page: Page, address: str) -> None:
    page.goto(address)
    expect(page.locator("#rows tr")).to_have_count(3)
    assert "token" not in page.url
    page.locator("#condition").fill(f"nonsense = '{NAME}'")
    page.keyboard.press("Enter")
    expect(page.locator("#filter-error")).to_contain_text("nonsense")
    page.get_by_role("button", name="Flagged").click()
    expect(page.locator("#rows a")).to_have_text([f"{NAME}.xml"])
    page.locator("#rows a").click()
    expect(page.locator("#name")).to_have_text(f"{NAME}.xml")


def it_opens_on_the_twelve_leads_and_speaks_plainly(page: Page) -> None:
    expect(page.locator("#figure[data-kind=paper] > svg")).to_contain_text("aVF")
    expect(page.locator("#flags .chip").first).to_have_text("Usable")
    expect(page.locator("#flags")).to_contain_text("Unusual rate")
    expect(page.locator("#ranges")).to_contain_text("Ventricular gradient")
    expect(page.locator("#findings")).to_contain_text("inus")
    page.keyboard.press("2")
    expect(page.locator("#median .trace")).to_have_count(12)
    page.locator("#vcg").click()
    expect(page.locator("#median text.own")).to_have_text(["X", "Y", "Z", "VM"])
    page.locator("#vcg").click()
    expect(page.locator("#median .trace")).to_have_count(12)


def a_long_qtc_stands_out(page: Page) -> None:
    tile = page.locator("#intervals > div", has=page.locator("#value-qtc_fridericia"))
    expect(tile).not_to_have_class("bad")
    drag(page, "#point-t_off .tag", 150)
    expect(tile).to_have_class("bad")
    expect(tile).to_contain_text("↑")
    page.keyboard.press("u")
    expect(tile).not_to_have_class("bad")


def a_dragged_toff_is_stored(page: Page) -> None:
    before = stored("qt_int")
    toff, qt = page.locator("#point-t_off"), page.locator("#value-qt_int")
    expect(qt).to_have_text(f"{before:.0f}")
    began_ms = float(toff.get_attribute("aria-valuenow"))
    drag(page, "#point-t_off .tag", 40)
    after = before + float(toff.get_attribute("aria-valuenow")) - began_ms
    assert after > before + 20, (before, after)
    expect(qt).to_have_text(f"{after:.0f}")
    assert stored("qt_int") == before

    page.locator("#save").click()
    expect(page.locator("#status")).to_have_text("edited")
    assert stored("qt_int") == after
    ecglake("run", "ecgs")
    assert stored("qt_int") == after
    ecglake("run", "ecgs", "--replace", "--set=quality.hr=60,99", "--set=shiftq=-80")
    assert stored("qt_int") == after
    page.reload()
    page.locator("#views [value=editor]").click()
    expect(qt).to_have_text(f"{after:.0f}")
    expect(toff).to_have_attribute("aria-valuenow", f"{began_ms + after - before:.0f}")

    page.keyboard.press("u")
    expect(page.locator("#status")).to_have_text("Not reviewed")
    assert stored("qt_int") < after - 10


def beats_and_parameters_change_the_measurements(page: Page) -> None:
    kept, count = page.locator(".beat.kept"), stored("num_beats")
    expect(kept).to_have_count(count)
    box = kept.nth(2).locator(".tag").bounding_box()
    kept.nth(2).locator(".tag").click()
    expect(kept).to_have_count(count - 1)
    page.mouse.dblclick(box["x"] + box["width"] / 2, box["y"] + 80)
    expect(kept).to_have_count(count)
    drag(page, ".beat.kept .tag", 40)
    expect(page.locator(".beat.manual")).to_have_count(1)
    for _ in range(3):
        page.keyboard.press("u")
    expect(page.locator("#status")).to_have_text("Not reviewed")

    gradient = page.locator("#value-svg_area_mag")
    kors = f"{stored('svg_area_mag'):.0f}"
    expect(gradient).to_have_text(kors)
    page.get_by_role("button", name="Parameters").click()
    page.get_by_label("transform_matrix_str").fill(" ".join(["1"] * 24))
    page.keyboard.press("Enter")
    expect(gradient).not_to_have_text(kors)
    page.get_by_role("button", name="Reset").click()
    expect(gradient).to_have_text(kors)


def markup_stays_text_in_every_view(page: Page) -> None:
    def check() -> None:
        expect(page.locator("body :is(script, b, img[src=x])")).to_have_count(0)

    page.get_by_role("button", name="Ranges", exact=True).click()
    expect(page.locator("#ranges")).to_contain_text(STATEMENT)
    check()
    for kind in ["summary", "medians", "loops", "speed", "filtering", "paper"]:
        page.locator(f"#views [value={kind}]").click()
        expect(page.locator(f"#figure[data-kind={kind}] > svg")).to_contain_text(NAME)
        check()
    drag(page, "#figure [data-ms-per-unit]", 50, -20)
    expect(page.locator("#figure .calipers")).to_contain_text(" ms")

    page.locator("#views [value=space]").click()
    first = page.locator("#instant").get_attribute("cx")
    page.locator("#play").click()
    expect(page.locator("#instant")).not_to_have_attribute("cx", first)
    page.get_by_role("button", name="Similar").click()
    expect(page.locator("#similar a")).to_have_count(2)


def a_verdict_is_given_with_the_keyboard(page: Page) -> None:
    page.keyboard.press("Escape")
    page.locator("#filter").get_by_role("button", name="All").click()
    expect(page.locator("#rows tr")).to_have_count(3)
    page.locator("#rows a").first.click()
    expect(page.locator("#place")).to_have_text("1 of 3")
    page.keyboard.press("n")
    page.keyboard.type(STATEMENT)
    page.keyboard.press("Enter")
    page.keyboard.press("r")
    expect(page.locator("#place")).to_have_text("2 of 3")
    judged = "verdicts join ecgs using (ecg_id)"
    assert stored("verdict", judged) == "rejected"
    page.keyboard.press("k")
    expect(page.locator("#status")).to_have_text("rejected")
    page.get_by_role("button", name="History").click()
    expect(page.locator("#history")).to_contain_text(STATEMENT)


def undo_takes_back_the_verdicts_before(page: Page) -> None:
    def judged() -> list[str]:
        query = "select reviewer, verdict from verdicts order by reviewed_at"
        rows = json.loads(ecglake("sql", "--output=json", query))
        assert all(row["reviewer"] == NAME for row in rows)
        return [row["verdict"] for row in rows]

    for place, key in [("2 of 3", "a"), ("3 of 3", "r")]:
        page.keyboard.press(key)
        expect(page.locator("#place")).to_have_text(place)
        expect(page.locator("#undo")).to_contain_text("last verdict")
    assert judged() == ["accepted", "rejected"]
    page.keyboard.press("u")
    expect(page.locator("#place")).to_have_text("2 of 3")
    expect(page.locator("#status")).to_have_text("Not reviewed")
    assert judged() == ["accepted"]
    page.keyboard.press("u")
    expect(page.locator("#place")).to_have_text("1 of 3")
    expect(page.locator("#status")).to_have_text("rejected")
    assert judged() == ["rejected"]
    expect(page.locator("body :is(script, b, img[src=x])")).to_have_count(0)


def a_click_on_the_trend_opens_that_minute(page: Page) -> None:
    ecglake("simulate", "--to=long", "--duration=300", "--sample-rate=125", "--seed=9")
    ecglake("run", "long")
    page.keyboard.press("Escape")
    page.locator("#condition").fill("num_segments > 1 and segment = 0")
    page.keyboard.press("Enter")
    expect(page.locator("#rows tr")).to_have_count(1)
    page.locator("#rows a").click()
    expect(page.locator("#name")).to_contain_text("segment 0")
    page.locator("#views [value=trend]").click()
    panel = page.locator("[data-trend-start-s] rect").first
    panel.click(position={"x": 0.7 * panel.bounding_box()["width"], "y": 10})
    expect(page.locator("#name")).to_contain_text("segment 3")
    expect(page.locator("#figure[data-kind=paper] > svg")).to_contain_text("from 180 s")


def drive(address: str) -> None:
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "chromium is not on the PATH"
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE_MS)
        without_the_token_there_is_no_data(page, address)

        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE_MS)
        faults, requests, logged = [], [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: logged.append(message.text))
        the_filter_finds_the_flagged_ecg(page, address)
        it_opens_on_the_twelve_leads_and_speaks_plainly(page)
        a_long_qtc_stands_out(page)
        a_dragged_toff_is_stored(page)
        beats_and_parameters_change_the_measurements(page)
        markup_stays_text_in_every_view(page)
        a_verdict_is_given_with_the_keyboard(page)
        undo_takes_back_the_verdicts_before(page)
        a_click_on_the_trend_opens_that_minute(page)
        assert not faults, faults
        assert not [line for line in logged if "Content Security" in line], logged
        assert all(url.startswith(address.split("#")[0]) for url in requests)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["ECGLAKE_LAKE"] = "lake"
        make_lake()
        command = ["ecglake", "review", f"--reviewer={NAME}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                drive(server.stdout.readline().strip())
            finally:
                server.terminate()
    print("The review page works")


main()
