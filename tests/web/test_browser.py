"""The whole way, in Chromium. GPUPPS_SCREENSHOTS names a folder for a picture of each step."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, rows_of, run, sheet_rows, tool
from playwright.sync_api import expect, sync_playwright

import gpupps as gp

pytestmark = pytest.mark.slow
CITIES = ROOT / "examples" / "cities"
IS_IN_VIEW = """e => e.closest('.wide').scrollLeft + e.getBoundingClientRect().right
    <= e.closest('.wide').getBoundingClientRect().right + 1"""
IS_ONE_LINE = """e => {
    const text = document.createRange();
    text.selectNodeContents(e);
    return text.getClientRects().length < 2;
}"""
expect.set_options(timeout=60_000)


@pytest.fixture
def page(server):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))
        own = browser.new_page(viewport={"width": 1100, "height": 800})
        own.set_default_timeout(60_000)
        faults, hosts = [], set()
        own.on("pageerror", lambda error: faults.append(error))
        own.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        own.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
        own.goto(server.link)
        yield own
        browser.close()
    assert not faults and hosts == {"127.0.0.1"}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    ).first.click()
    page.wait_for_load_state()


def give(page, action, *paths):
    form = page.locator(f'form[action="{action}"]')
    form.locator("input[type=file]").set_input_files(paths)
    form.locator("button").click()
    page.wait_for_load_state()


def look(page, name):
    """Nothing sticks out or breaks at a tablet's width, and every control has a name."""
    page.wait_for_load_state()
    if folder := os.environ.get("GPUPPS_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
    page.set_viewport_size({"width": 768, "height": 1024})
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    controls = page.locator("input:not([type=hidden]), select, textarea")
    assert controls.evaluate_all("all => all.every(e => e.labels.length || e.ariaLabel)")
    assert page.locator(".choice").evaluate_all(f"all => all.every({IS_IN_VIEW})")
    assert page.locator("td.number").evaluate_all(f"all => all.every({IS_ONE_LINE})")
    page.set_viewport_size({"width": 1100, "height": 800})


def download(page, name):
    with page.expect_download() as coming:
        page.get_by_role("link", name=name).click()
    return Path(shutil.copy(coming.value.path(), coming.value.suggested_filename))


def test_the_papers_survey_gives_the_command_lines_numbers(server, page):
    look(page, "0-start")
    give(page, "/frame/upload", CITIES / "blocks.csv")
    for name, column in (("id", "district"), ("size", "people"), ("stratum", "city")):
        page.select_option(f"#f-{name}", column)
    press(page, "Read the frame")
    expect(page.locator(".field .error")).to_contain_text("“Add up each unit's rows”")
    page.check("#f-sum_rows")
    press(page, "Read the frame")
    expect(page.locator("#as-read")).to_contain_text("7 strata")
    look(page, "1-frame")
    press(page, "Next: the design")
    page.fill("#f-n", "ten")
    page.check("[value=neighbour]")
    press(page, "Save the design")
    expect(page.locator("#field-n .error")).to_contain_text("a whole number")
    expect(page.locator("[value=neighbour]")).to_be_checked()
    expect(page.locator("#f-n")).to_have_value("ten")
    page.fill("#f-n", "10")
    page.check("[value=rounds]")
    press(page, "Save the design")
    press(page, "Add a stage first")
    for name, column in (("within", "district"), ("id", "block"), ("size", "people")):
        page.select_option(f"#f-{name}", column)
    page.fill("#f-n", "2")
    press(page, "Save the design")
    page.fill("#f-seed", "7")
    page.get_by_role("button", name="Draw the sample").dblclick()
    assert len(sheet_rows(download(page, "Download the field list"))) == 1 + 70 + 140
    look(page, "3-draw")
    page.goto(server.origin + "/design")
    look(page, "2-design")

    page.goto(server.origin + "/field")
    give(page, "/field/upload", CITIES / "final.csv")
    press(page, "Next: the weights")
    page.get_by_text("Options").click()
    page.fill("#f-precision", "0.01")
    press(page, "Weigh")
    expect(page.locator("#weights")).to_contain_text("Response: ")
    look(page, "5-weigh")

    server.stop()
    server.start()
    page.goto(server.link)
    give(page, "/table/interviews", CITIES / "people.csv")
    give(page, "/table/totals", CITIES / "census.csv", CITIES / "ages.csv")
    page.select_option("#f-listed", "listed")
    page.select_option("#f-listed_by", "smoker")
    page.fill("#f-respondent", "result=complete")
    page.fill("#f-ineligible", "result=moved")
    page.check("[name=y][value=smoker]")
    page.check("[name=by][value=city]")
    press(page, "Make the table")
    expect(page.frame_locator("iframe").locator(".verdict")).to_contain_text("substitution")
    look(page, "6-table")
    ours = sheet_rows(download(page, "Download the table"))
    weights = rows_of(download(page, "Download the final weights"))

    Path("again").mkdir()
    for pattern in ("frame.*", "returned.*", "interviews.*", "totals-*", "commands.txt"):
        for path in server.folder.glob(pattern):
            shutil.copy(path, "again")
    run("sh", "-e", "commands.txt", cwd="again")
    assert ours == sheet_rows("again/results.xlsx")
    assert weights == rows_of("again/weighted/data.csv")
    (whole,) = (row for row in ours if row[:3] == ["smoker", "yes", "All"])
    assert abs(whole[4] - 0.2555) < 4 * whole[5] < 0.04  # the made-up cities' true share


def test_the_example_by_keyboard_and_by_clicks(server, page):
    def by_keyboard(text):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent").strip() == text:
                with page.expect_navigation():
                    return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reaches {text!r}")

    for text in ("Open the example", "Next: the design", "Save the design", "Draw the sample"):
        by_keyboard(text)
    drawn = (server.folder / "sample.csv").read_bytes()
    page.reload()
    by_keyboard("Next: the fieldwork")
    rows = page.locator("tr[data-unit]")
    refusers = [rows.nth(at).get_attribute("data-unit") for at in (1, 4)]
    rows.nth(0).get_by_label("Took part").check()
    rows.nth(1).get_by_label("Refused").check()
    rows.nth(4).get_by_label("Waiting").focus()
    for _ in range(2):
        page.keyboard.press("ArrowRight")
    press(page, "Save, and get substitutes")
    expect(rows).to_have_count(38)
    expect(page.locator("#waiting")).to_contain_text("35 for an answer")
    look(page, "4-field")
    assert list(gp.read_sample(server.folder / "final.csv").refused) == refusers
    assert (server.folder / "sample.csv").read_bytes() == drawn
    by_keyboard("Next: the weights")
    by_keyboard("Weigh")
    press(page, "Next: the table")
    by_keyboard("Make up interviews and a census")
    by_keyboard("Make the table")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("smokes: proportion")
    look(page, "7-example")
    page.check("[name=by][value=sex]")
    press(page, "Make the table")
    page.set_viewport_size({"width": 1280, "height": 800})
    flags = page.frame_locator("iframe").locator("th:last-child")
    assert set(flags.evaluate_all(f"all => all.map({IS_IN_VIEW})")) == {True}
    page.goto(server.origin + "/field")  # a late refusal makes the weights and the table stale
    rows.nth(2).get_by_label("Refused").check()
    press(page, "Save, and get substitutes")
    page.goto(server.origin + "/table")
    expect(page.locator("main")).to_contain_text("has changed since the last weights")


def answer_late(route):
    response = route.fetch()
    time.sleep(1)
    route.fulfill(response=response)


def test_a_long_weighing_can_be_stopped_and_users_text_stays_text(server, page):
    sizes = np.random.default_rng(1).integers(50, 900, 100_000)
    name = "<img src=x onerror=alert(1)>"
    rows = "".join(f"<b>{at}</b>,{size},{name}\n" for at, size in enumerate(sizes))
    Path("frame.csv").write_text(f"id,size,{name}\n{rows}")
    give(page, "/frame/upload", "frame.csv")
    expect(page.locator("#as-read")).to_contain_text(
        f"100,000 units, 1 stratum, total size {sizes.sum():,}"
    )
    press(page, "Next: the design")
    page.fill("#f-n", "300")
    press(page, "Save the design")
    press(page, "Draw the sample")
    press(page, "Next: the fieldwork")
    expect(page.locator("tr[data-unit]").first).to_contain_text(name)
    assert not page.locator("main img, td b").count()
    for at in range(20):
        page.locator("tr[data-unit]").nth(at).get_by_label("Refused").check()
    press(page, "Save, and get substitutes")
    press(page, "Next: the weights")
    page.get_by_text("Options").click()
    page.fill("#f-precision", "0.00001")
    press(page, "Weigh")
    expect(page.locator("progress[value]")).to_be_visible()
    look(page, "5-weighing")
    page.route("**/weigh/stop", answer_late)  # so that the bar sees the run end first
    press(page, "Stop")
    expect(page.locator("main")).to_contain_text("It was stopped")
    assert not (server.folder / "run").exists()


def test_an_id_and_a_stratum_may_be_made_of_several_columns(server, page):
    villages = [f"{prov},{'UR'[at % 2]},{at}" for prov in "PQ" for at in range(8)]
    Path("frame.csv").write_text("prov,urb,vil,size\n" + "".join(f"{v},50\n" for v in villages))
    blocks = "".join(f"{own},{block},9\n" for own in villages for block in "xyz")
    Path("blocks.csv").write_text(f"prov,urb,vil,block,size\n{blocks}")
    give(page, "/frame/upload", "frame.csv")
    for name, columns in (("id", ("prov", "vil")), ("stratum", ("prov", "urb"))):
        for column in columns:
            page.locator(f"select[name={name}]").last.select_option(column)
    press(page, "Read the frame")
    expect(page.locator("#as-read")).to_contain_text("16 units, 4 strata")
    look(page, "1-columns")
    press(page, "Next: the design")
    page.fill("#f-n", "2")
    press(page, "Save the design")
    press(page, "Add a stage first")
    give(page, "/design/list", "blocks.csv")
    for at, column in enumerate(("prov", "vil")):
        page.locator("select[name=within]").nth(at).select_option(column)
    page.select_option("#f-id", "block")
    page.fill("#f-n", "2")
    press(page, "Save the design")
    page.goto(server.origin + "/design")
    press(page, "Save the design")  # which writes the second stage again
    press(page, "Draw the sample")
    expect(page.locator(".total")).to_contain_text("24 rows")
    page.goto(server.origin + "/weigh")
    press(page, "Weigh")
    press(page, "Next: the table")
    people = "".join(
        f"{row['within'][0]},{row['within'][-1]},{row['id']},{at}\n"
        for at, row in enumerate(rows_of(server.folder / "sample.csv"))
        if row["within"]
    )
    Path("people.csv").write_text(f"prov,vil,block,kg\n{people}")
    give(page, "/table/interviews", "people.csv")
    page.check("[name=y][value=kg]")
    press(page, "Make the table")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("kg: mean")
