"""The time slider, the clicks and the navigation, in Chromium."""

import re
import shutil

import pytest

from tests.report.pages import HOSTILE
from tests.studies import REPORT, read_one

RESPONDING = "button.lane:is(.rise, .fall) > :first-child"


def pixels(canvas):
    return canvas.evaluate("own => own.toDataURL()")


def widget(page, heading, kind):
    section = page.locator("section", has=page.locator("h2", has_text=heading))
    return section.locator(f"[data-widget={kind}]").first


def point_in(shape):
    """A place on the screen where a click reaches this cluster, whose outline has several parts."""
    shape.scroll_into_view_if_needed()
    return shape.evaluate(
        """shape => {
            const box = shape.getBoundingClientRect();
            for (let y = Math.ceil(box.top) + 2; y < box.bottom; y += 2)
                for (let x = Math.ceil(box.left); x < box.right; x += 2)
                    if (document.elementFromPoint(x, y) === shape) return [x, y];
        }"""
    )


@pytest.fixture
def events(reported):
    return read_one(reported, "task*desc-episodes_events.tsv")


def test_the_slider_shows_what_responds_at_each_time(reported, events, visit):
    explorer = widget(visit(reported / "group.html"), "Episodes", "explorer")
    listed = [int(x.partition(":")[0]) for x in explorer.locator("button.lane").all_inner_texts()]
    events, times = (
        events[events["region"].isin(listed)],
        read_one(reported, "task*odes_courses.tsv"),
    )
    seen = set()
    for volume, time in list(enumerate(times["time"].unique()))[::15]:
        explorer.get_by_label("Time", exact=True).fill(str(volume))
        assert explorer.locator("output").inner_text() == f"{time:g} s"
        now = events[(events["onset"] <= time) & (time < events["onset"] + events["duration"])]
        names = {f"{row.region}: {row.anatomy}" for row in now.itertuples()}
        assert set(explorer.locator(RESPONDING).all_inner_texts()) == names
        falling = explorer.locator(".brain path.fall title").all_text_contents()
        assert falling == [f"{x.region}: {x.anatomy}" for x in now[now["height"] < 0].itertuples()]
        assert explorer.locator(".brain path.rise").count() == len(names) - len(falling)
        seen.add((len(names), len(falling)))
    assert (0, 0) in seen
    assert max(seen)[0] >= 3


def test_regions_show_their_sign_and_their_names_stay_text(study, noise, visit):
    values = noise(3, 90)
    values[0, 40:55] += 80
    values[1, 50:70] -= 80
    study.regions("01", values, names=[HOSTILE, "<b>falling", "flat"])
    study.analyse(
        "participant", "--methods", "episodes", "--baseline", 60, "--alpha", 0.001, REPORT
    )
    page = visit(study.results / "sub-01.html")
    for volume, rising, falling in (
        (45, [HOSTILE], []),
        (52, [HOSTILE], ["<b>falling"]),
        (80, [], []),
    ):
        page.get_by_label("Time", exact=True).fill(str(volume))
        for sign, names in (("rise", rising), ("fall", falling)):
            assert page.locator(f"button.lane.{sign}").all_inner_texts() == names
    page.locator("button.lane", has_text="falling").click()
    assert page.locator(".place h4").inner_text() == "<b>falling"
    assert re.match(r"Fell by [\d.]+% at 100 s", page.locator(".place li").inner_text())
    assert set(page.locator("#findings b").all_inner_texts()) == {HOSTILE, "<b>falling"}
    assert page.get_by_role("link", name="SVG").count() > 0
    copy = shutil.copy(study.results / "sub-01.html", study.root / "index.html")
    assert visit(copy).get_by_role("link", name="SVG").count() == 0


def test_play_moves_the_time_until_it_is_paused(reported, visit):
    page = visit(reported / "group.html")
    explorer = widget(page, "Episodes", "explorer")
    before = explorer.locator("output").inner_text()
    explorer.get_by_role("button", name="Play").click()
    page.wait_for_function("x => document.querySelector('output').textContent !== x", arg=before)
    explorer.get_by_role("button", name="Pause").click()
    paused = explorer.locator("output").inner_text()
    page.wait_for_timeout(300)
    assert explorer.locator("output").inner_text() == paused


def test_a_click_on_the_brain_shows_a_clusters_curve_episodes_and_people(
    demo, reported, events, visit
):
    page = visit(reported / "group.html")
    explorer = widget(page, "Episodes", "explorer")
    curves = set()
    for name in ("left middle temporal gyrus", "left putamen", "right insula"):
        shape = explorer.locator(".brain path", has_text=name).first
        page.mouse.click(*point_in(shape))
        number, title = explorer.locator("h4").evaluate("x => x.firstChild.data").split(": ")
        assert name in title
        told = [re.search(r"at (\d+) s", x)[1] for x in explorer.locator("li").all_inner_texts()]
        onsets = events["onset"][events["region"] == int(number)]
        assert list(map(int, told)) == pytest.approx(list(onsets), abs=0.5)
        assert explorer.locator(".people canvas").count() == demo.people
        assert explorer.locator(".people .own").count() >= demo.people / 2
        curves.add(explorer.locator(".place polyline").last.get_attribute("points"))
    assert len(curves) == 3
    assert explorer.locator(".people a").all_inner_texts() == ["sub-01"]


def test_the_brain_has_its_left_on_the_left(reported, visit):
    explorer = widget(visit(reported / "group.html"), "Episodes", "explorer")
    views = explorer.locator(".brain > span")
    assert views.all_inner_texts() == ["Left", "From behind", "Right", "From above"]
    left, behind, right, above = views.evaluate_all("all => all.map(x => parseFloat(x.style.left))")
    width = float(explorer.locator(".brain svg").get_attribute("viewBox").split()[2])

    def across(name):
        """The middle of each part of its outline, in percent of the picture's width."""
        outline = explorer.locator(".brain path", has_text=name).first.get_attribute("d")
        loops = [list(map(float, loop.split()))[::2] for loop in re.findall("M(.*?)Z", outline)]
        middles = [50 * (min(loop) + max(loop)) / width for loop in loops]
        nearest = [min((left, behind, right, above), key=lambda x: abs(x - at)) for at in middles]
        return {view: at > view for view, at in zip(nearest, middles, strict=True)}

    # The frontal lobe lies to the left when seen from the left.
    assert across("left middle temporal") == {left: True, behind: False, above: False}
    assert across("right superior frontal") == {right: True, behind: True, above: True}


def test_a_tables_rows_sort_and_choose_their_chart_and_slices(reported, visit):
    page = visit(reported / "group.html")
    explorer, viewer, table = (widget(page, "HEWMA", x) for x in ("explorer", "viewer", "table"))
    clusters = read_one(reported, "task*hewma_clusters.tsv")
    table.locator("tbody tr").nth(1).click()
    assert explorer.locator("h4").inner_text().startswith(f"2: {clusters['anatomy'][1]}")
    assert "first episode" in explorer.locator(".place p").first.inner_text()
    viewer.locator("xpath=../summary").click()
    place, value = viewer.locator("output").inner_text().split(": ")
    assert re.fullmatch(
        r"(left|right) [a-z ]+ \({x:.0f}, {y:.0f}, {z:.0f}\) mm".format(**clusters.iloc[1]), place
    )
    assert abs(float(value) - clusters["onset"][1]) < 20

    axial = viewer.locator(".views canvas").last
    seen = [pixels(axial)]
    for act in (
        lambda: viewer.locator("select").select_option("Duration (s)"),
        lambda: viewer.locator("input").last.fill("1"),
        lambda: axial.click(position={"x": 5, "y": 5}),
    ):
        act()
        seen.append(pixels(axial))
    assert len(set(seen)) == 4

    table.get_by_role("button", name="Onset (s)").click()
    column = table.locator("th").all_inner_texts().index("Onset (s)") + 1
    onsets = table.locator(f"td:nth-child({column})").all_inner_texts()
    assert list(map(float, onsets)) == pytest.approx(sorted(clusters["onset"]), abs=0.5)


def test_the_movie_follows_its_slider(reported, visit):
    movie = visit(reported / "sub-01.html").locator("[data-widget=movie]")
    busiest = pixels(movie.locator("canvas").first)
    movie.locator("input").fill("10")
    assert movie.locator("output").inner_text() == "20 s: 0 voxels rise, 0 fall"
    assert pixels(movie.locator("canvas").first) != busiest


@pytest.mark.parametrize("width", [1280, 380])
def test_the_contents_lead_to_each_part_and_nothing_overflows(reported, visit, width):
    page = visit(reported / "group.html")
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function(
        "wide => document.querySelector('nav details').open === wide", arg=width > 900
    )
    targets = page.locator("nav a").evaluate_all("all => all.map(x => x.hash.slice(1))")
    assert targets == page.locator("section").evaluate_all("all => all.map(x => x.id)")
    if width < 900:
        page.get_by_text("Contents").click()
    page.locator("nav").get_by_text("Participants").click()
    page.wait_for_selector("nav [aria-current][href='#participants']", state="attached")
    assert 0 <= page.locator("#participants h2").bounding_box()["y"] < 150
    assert page.evaluate("document.documentElement.scrollWidth") <= width
