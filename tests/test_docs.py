"""The manual's links, and the source files that the contributors' page names."""

import re

import pytest
from support import REPO

PAGES = [REPO / "README.md", *sorted((REPO / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the anchor of each heading, as GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(REPO)))
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_files_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`(\w+/[\w/.]*)`", prose(REPO / "docs" / "contributing.md"))
    roots = (REPO, REPO / "src" / "sabinn", REPO / "src" / "sabinn" / "asic" / "flow")
    assert paths
    assert not [path for path in paths if not any((root / path).exists() for root in roots)]
