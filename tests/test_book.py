"""The pages hang together, on GitHub as in the book. Building the book is left to make book."""

import csv
import json
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from ocfe.compendium.project import find_notebooks, label

ROOT = Path(__file__).parents[1]
NOTEBOOKS = find_notebooks(ROOT)
MARKDOWN = [path for folder in ("docs", "tables", "figures") for path in (ROOT / folder).rglob("*.md")]
MARKDOWN = sorted(
    path for path in [*ROOT.glob("*.md"), *MARKDOWN] if path.parent.name != ".ipynb_checkpoints"
)
PAGES = [*MARKDOWN, *(notebook.path for notebook in NOTEBOOKS)]


def name(path):
    return path.relative_to(ROOT).as_posix()


def prose(path):
    """Return the Markdown of a page, or of a notebook's cells and outputs, without its blocks of code."""
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        parts = []
        for cell in json.loads(text)["cells"]:
            parts += [cell["source"]] * (cell["cell_type"] == "markdown")
            parts += [output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])]
        text = "\n\n".join(map("".join, parts))
    return re.sub(r"^ *```.*?^ *```$", "", text, flags=re.M | re.S)


def anchors(path):
    """Return the anchors that a page sets, and those that GitHub gives to its headings."""
    explicit = set(re.findall(r'<a id="([\w-]+)"></a>', prose(path)))
    headings = re.findall(r"^#+ (.*)", prose(path), re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return explicit | {f"{slug}-{i}" if i else slug for slug, count in slugs.items() for i in range(count)}


def broken_links(path):
    text = re.sub(r"`[^`]*`|\$\$.*?\$\$|\$.*?\$", "", prose(path), flags=re.S)
    broken = []
    for link in re.findall(r'(?:\]\(|^\[.*\]: | src="| href=")([^\s)"]+)', text, re.M):
        url = urlsplit(link)
        target = path.parent / unquote(url.path) if url.path else path
        if not url.scheme and not (target.exists() and (not url.fragment or url.fragment in anchors(target))):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    cells = [{"cell_type": "markdown", "source": ["## What's 2.1?\n", "```\n# A comment\n```"]}]
    cells += [{"cell_type": "markdown", "source": ['<a id="eq-1"></a>']}]
    (tmp_path / "lesson.ipynb").write_text(json.dumps({"cells": cells}))
    good = [
        "#title",
        "lesson.ipynb",
        "lesson.ipynb#whats-21",
        "lesson.ipynb#eq-1",
        "https://example.org/#any",
    ]
    bad = ["#whats-21", "missing.md", "lesson.ipynb#a-comment", "lesson.ipynb#eq-2"]
    links = " ".join(f"[$x$ and\nmore]({link})" for link in good + bad)
    (tmp_path / "page.md").write_text(f'# Title\n\n{links} `f[0](x)` $[a](b)$ <img src="gone.png">')
    assert broken_links(tmp_path / "page.md") == [*bad, "gone.png"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_has_one_title_and_plain_dollar_maths(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    assert len(re.findall(r"^# ", text, re.M)) == 1
    for paragraph in text.split("\n\n"):
        assert not re.search(r"\$|\\[(\[]|\\begin", re.sub(r"\$\$[^$]+\$\$|\$[^$]+\$", "", paragraph))


@pytest.mark.parametrize("page", MARKDOWN, ids=name)
def test_maths_survives_the_markdown_of_github(page):
    # Outside notebooks, GitHub reads a backslash before punctuation as an escape, even in a formula.
    formulas = re.findall(r"\$[^$]+\$", re.sub(r"`[^`]*`", "", prose(page)))
    assert [formula for formula in formulas if re.search(r"\\[,;:!{}|\\]", formula)] == []


def test_the_opening_caption_gives_the_orders_that_were_computed():
    rows = list(csv.DictReader((ROOT / "tables/gauss_orders.csv").read_text("utf-8").splitlines()))
    gauss, equal = (
        " or ".join(f"{float(row[points]):.0f}" for row in rows if float(row["r"]) > 1)
        for points in ("Gauss points", "equal spacing")
    )
    page = prose(ROOT / "docs/index.md")
    assert re.findall(r"figures/(\w+)\.png", page)[0] == "gauss_convergence"
    assert f"order {gauss}, where equally spaced points give {equal}" in page


def test_the_errata_open_with_the_totals_of_the_readme():
    opening = prose(ROOT / "docs/errata.md").split("\n\n")[1]
    assert "entries match print" in opening
    assert opening in prose(ROOT / "README.md")


def numbers_named(kind, heading):
    """Return the numbers in a heading such as "Figures 4.5 and 4.9, Tables 4.1 to 4.3", for one kind."""
    named = " ".join(re.findall(rf"{kind}s? ((?:[\d.]+|, | and | to )+)", heading))
    ranges = re.findall(r"(\d+\.)(\d+) to \d+\.(\d+)", named)
    between = {f"{chapter}{i}" for chapter, first, last in ranges for i in range(int(first), int(last))}
    return between | set(re.findall(r"[\d.]+", named))


@pytest.mark.parametrize("kind", ["Table", "Figure"])
@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_the_errata_name_every_result_that_differs(notebook, kind):
    entries = [entry for entry in prose(ROOT / "docs/errata.md").split("\n- ") if notebook.path.name in entry]
    headings = "; ".join(re.findall(r"^\*\*(.*?)\*\*", "\n".join(entries), re.M))
    results = notebook.results()[f"{kind.lower()}s"]
    differing = [label(kind, result["name"]) for result in results if result.get("verdict") == "differs"]
    assert {name.removeprefix(f"{kind} ") for name in differing} <= numbers_named(kind, headings)
