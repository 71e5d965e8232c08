"""Every block of code in the manual. `pytest tests/docs -rP` lists what was done with each."""

import re

import pytest

from tests.docs.pages import PAGES, agree, blocks_of, pictures_of, text_of
from tests.docs.reader import Reader
from tests.docs.site import running_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("site")) as running:
        yield running


@pytest.mark.filterwarnings("ignore:.imghdr. is deprecated")  # Apprise imports it
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(text_of(page))])
def test_a_reader_can_follow(page, site, tmp_path):
    reader = Reader(page, tmp_path, site).follow()
    for entry in reader.log:
        print(*entry, sep="\t")
    for block, printed in reader.outputs:
        assert agree(block.code, printed), (
            f"{page}:{block.line} is not what its code prints. Run `make examples`, and see that "
            f"the page's words still hold.\n{printed}"
        )
    for picture in pictures_of(page):
        assert (reader.folder / picture.name).exists()
        assert picture.stat().st_size < 100_000


def test_no_block_is_overlooked():
    for page in PAGES:
        fences = re.findall(r"^[ >]*(?:```|~~~)", text := text_of(page), re.MULTILINE)
        assert len(fences) == 2 * len(blocks_of(text)), page


@pytest.mark.parametrize(
    ("language", "code", "failure"),
    [
        ("python", "import streamspec; streamspec.guess", AttributeError),
        ("sh", "streamspec watch --no-such-option", SystemExit),
        ("sh", "streamspec check absent.toml", AssertionError),
        ("sh", "unheard-of", AssertionError),
        ("toml", "[streams.a]\nmemroy = 3", ValueError),
        ("json", "{1}", ValueError),
        ("sql", "SELECT absent FROM peaks", Exception),
        ("", "anything", AssertionError),
    ],
)
def test_a_wrong_block_fails(language, code, failure, site, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```{language}\n{code}\n```\n")
    with pytest.raises(failure, match=r"in the block at .*page\.md:1"):
        Reader(page, tmp_path, site).follow()


def test_output_may_differ_only_in_a_last_digit():
    assert agree("tone at 12.30 Hz, 1.2e-05", "tone at  12.31 Hz, 1.3e-05")
    for other in ("tone at 12.33 Hz, 7", "mode at 12.30 Hz, 7", "tone at 12.30 Hz, 8"):
        assert not agree("tone at 12.30 Hz, 7", other)
