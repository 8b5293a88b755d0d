import os
import re
from pathlib import Path

import pytest
from run_examples import PAGES, needs_download, rerun

DECIMAL = re.compile(r"\d+\.(\d+)")


def allow_last_digit(text, shown):
    """Return the text with the shown number wherever rounding alone parts the two."""
    numbers = DECIMAL.finditer(shown)

    def settle(found):
        other = next(numbers, found)
        close = abs(float(found[0]) - float(other[0])) < 1.5 * 10.0 ** -len(other[1])
        return other[0] if close else found[0]

    return DECIMAL.sub(settle, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    if needs_download(page) and not os.environ.get("SM_EXTREMES_DATA"):
        pytest.skip("SM_EXTREMES_DATA does not name a folder with the downloaded data")
    monkeypatch.chdir(tmp_path)
    shown = page.read_text(encoding="utf-8")
    assert allow_last_digit(rerun(page), shown) == shown


def test_a_wrong_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n")
    assert rerun(page) == "```python\nprint(1 + 1)\n```\n\n```text\n2\n```\n"
    assert allow_last_digit("1.24 1.25", "1.23 1.23") == "1.23 1.25"


def test_the_readme_shows_the_quick_start_script():
    root = Path(__file__).parents[1]
    script = (root / "examples" / "quick_start.py").read_text(encoding="utf-8")
    assert script.split('"""\n\n')[1] in (root / "README.md").read_text(encoding="utf-8")


ROOT = Path(__file__).parents[1]
LINKED = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("sm_extremes/*/*.md")])


def prose(page):
    return re.sub(r"```.*?```|\$\$.*?\$\$|`[^`]*`(?!\]\()", "", page.read_text("utf-8"), flags=re.S)


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    titles = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def dead_links(page):
    dead = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(link)
    return dead


def test_every_link_leads_somewhere(tmp_path):
    assert not {page.name: dead for page in LINKED if (dead := dead_links(page))}
    page = tmp_path / "page.md"
    page.write_text("# A title\n\n[a](#a-title), [b](#other) and [`c`](absent.md)\n")
    assert dead_links(page) == ["#other", "absent.md"]
