"""Readers for a report."""

import html
import re

HOSTILE = "</script><script>document.title='run'</script>$\\frac$"


def text_of(results, owner):
    """The page's words, none of which may tell of a part that failed."""
    page = (results / f"{owner}.html").read_text()
    text = html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL))
    assert "could not be shown" not in text
    return " ".join(text.split())


def figures(results, owner):
    return {"_".join(x.stem.rsplit("desc-")[-1:]) for x in (results / owner / "figures").iterdir()}
