"""For MkDocs: a link that leaves docs/ gets a page in the site, which shows that file or folder.

So one link works both in the repository's own view and in the site, with no other host.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

_DOCS = Path(__file__).resolve().parent
_LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]*(?=[)#])")


def on_files(files, config):
    pages = [Path(file.abs_src_path) for file in files.documentation_pages()]
    links = [(page, link) for page in pages for link in _LINK.findall(page.read_text("utf-8"))]
    for target in {_outside(page, link) for page, link in links} - {None}:
        options = {"content": _shown(target), "inclusion": InclusionLevel.NOT_IN_NAV}
        files.append(File.generated(config, _page_of(target), **options))
    return files


def on_page_markdown(markdown, page, **_):
    source = _DOCS / page.file.src_uri

    def moved(link):
        if page.file.generated_by or not (target := _outside(source, link[0])):
            return link[0]
        return Path(os.path.relpath(_DOCS / _page_of(target), source.parent)).as_posix()

    return _LINK.sub(moved, markdown)


def _outside(page, link):
    """A broken link is left as it is, for MkDocs to report."""
    target = (page.parent / link).resolve()
    return target if target.exists() and not target.is_relative_to(_DOCS) else None


def _name(target):
    return target.relative_to(_DOCS.parent).as_posix()


def _page_of(target):
    return f"repository/{_name(target).lstrip('.')}.md"


def _shown(target):
    if target.is_dir():
        body = "".join(f"- `{path.name}`\n" for path in sorted(target.iterdir()))
    else:
        body = f"````{target.suffix[1:]}\n{target.read_text('utf-8')}````\n"
    return f"# {_name(target)}\n\nThis is in the repository.\n\n{body}"
