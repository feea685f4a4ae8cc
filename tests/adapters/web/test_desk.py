"""The page as a dispatcher's desk, in Chromium on a real daemon."""

from playwright.sync_api import expect

from harness.browser import act
from harness.desk import stamp
from harness.processes import Daemon, Peer
from tests.adapters.web.test_page import TOKEN


def test_a_dispatcher_decides_by_keyboard_and_sees_why(area, page):
    """W is 20 minutes late at Dal. If E waits for it at Berg, that costs 1,200 + 1,170 in place of 1,290."""
    with Daemon(area, http__token=TOKEN) as daemon, Peer(daemon.port, "line") as peer:
        peer.plan(0)
        peer.ask("what_if", {"id": "start the second solver", "disturbances": []})
        errors, asked = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        page.fill("#token", TOKEN)
        expect(page.locator("#advice")).to_have_text("Nothing to decide.")

        peer.send("position", {"time": stamp("08:10"), "train": "W", "event": "arrival", "at": "Dal"})
        late = {"id": "d", "time": stamp("08:12"), "kind": "delay", "train": "W", "until": stamp("08:31")}
        peer.send("disturbance", late | {"time": stamp("08:10:30")})
        peer.send("position", {"time": stamp("08:11"), "train": "E", "event": "departure", "at": "Aas"})
        advice = page.locator("#advice .advice").first
        expect(advice).to_contain_text("E now meets W at Dal, not at Berg08:22 \N{MIDDLE DOT} 11 min")
        for train, place in (("W", "Dal"), ("E", "Aas-Berg/1")):
            expect(page.locator(f'#tracks [data-train="{train}"]')).to_have_attribute("data-at", place)

        # A question that is dropped halfway holds up no later one.
        held = []
        page.route("**/page/why", lambda route: held.append(route), times=1)
        with page.expect_request("**/page/why"):
            page.select_option("#chosen", "E")
        page.select_option("#chosen", "")
        expect(page.locator("#why")).to_contain_text("Choose a train")
        held[0].fulfill(json={"alternatives": []})

        for key in ("Escape", "d", "w"):
            page.keyboard.press(key)
        expect(page.locator("#outcome")).to_contain_text(
            "The plan costs 1,080 more.E ends 19 min late (now on time)"
        )
        expect(page.locator("#graph .supposed")).to_have_count(2)
        expect(page.locator("#why")).to_contain_text(
            "+20 min W loses 20 min at Dal: W cannot move until 08:31"
        )
        expect(page.locator("#cost")).to_have_text("1,290")
        page.keyboard.press("Escape")
        expect(page.locator("#graph .supposed")).to_have_count(0)

        page.keyboard.press("r")
        expect(page.locator("#cost")).to_have_text("2,370")
        expect(page.locator("#disturbances")).to_contain_text(
            "W goes before E at Berg-Dal, unless things change"
        )
        page.keyboard.press("a")  # the advice has gone, and the key falls on no other
        for key in ("t", "E"):
            page.keyboard.press(key)
        expect(page.locator("#why .causes .causes")).to_contain_text("W cannot move until 08:31")
        assert peer.plan(4)["applied"] == 4

        page.locator("#disturbances button").first.click()
        advice.get_by_role("button", name="Accept").click()
        expect(page.locator("#disturbances")).to_contain_text("E goes before W at Berg-Dal")

        page.click('#tracks [data-station="Dal"]')
        expect(page.locator("#graph svg")).to_have_attribute("aria-label", "Track occupation at Dal")
        expect(page.locator("#graph .train")).to_have_count(2)
        act(page, "hold", "What if", train="E", station="Dal", minutes=10)
        expect(page.locator("#outcome")).to_contain_text("The plan costs 600 more")
        page.click("#apply")
        expect(page.locator("#disturbances")).to_contain_text("E is held at Dal until 08:43")

        peer.send("position", {"time": stamp("08:31"), "train": "W", "event": "arrival", "at": "Dal"})
        expect(page.locator("#tracks .silent")).to_contain_text("E +10 ?")
        assert (errors, sum(url.endswith("page/events") for url in asked)) == ([], 1)


def test_an_alert_is_offered_as_a_blockage_that_can_be_tried_and_accepted(area, page):
    with Daemon(area, http__token=TOKEN) as daemon, Peer(daemon.port, "line") as peer:
        peer.plan(0)
        page.goto(f"http://127.0.0.1:{daemon.http_port}/")
        page.fill("#token", TOKEN)
        alert = {"kind": "alert", "section": ["Dal", "Eik"], "until": stamp("08:05"), "text": "<b>A tree"}
        peer.send("disturbance", {"id": "a", "time": stamp("07:40")} | alert)
        expect(page.locator("#advice")).to_contain_text("Dal-Eik has no service until 08:05: <b>A tree")
        page.locator("#advice").get_by_role("button", name="Why").click()
        expect(page.locator("#outcome")).to_contain_text("W ends 5 min late (now on time)")
        page.locator("#advice").get_by_role("button", name="Accept").click()
        expect(page.locator("#disturbances")).to_contain_text("Dal-Eik is blocked until 08:05")
