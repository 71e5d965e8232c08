"""The site that `make docs` builds."""

import re
import subprocess
import sys

import streamspec
from tests.docs.pages import ROOT, text_of


def test_the_site_is_whole_and_needs_no_other_host(tmp_path):
    """A strict build fails on a broken link or anchor, and on a page that is not listed."""
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for page in tmp_path.rglob("*.html"):
        loads = r'<(?:script|link|img)[^>]* (?:src|href)="(?:https?:)?//'
        assert not re.search(loads, page.read_text(encoding="utf-8")), page
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert [name for name in streamspec.__all__ if f'id="streamspec.{name}"' not in reference] == []


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text_of("README.md"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
