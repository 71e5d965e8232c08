"""`make examples`: write what the pages' code prints and draws into the pages."""

import tempfile
from pathlib import Path

from PIL import Image

from tests.docs.pages import PAGES, ROOT, pictures_of, text_of
from tests.docs.reader import Reader
from tests.docs.site import running_site


def refresh(page, folder, site):
    reader, text = Reader(page, folder, site).follow(), text_of(page)
    for block, printed in reversed(reader.outputs):
        text = text[: block.span[0]] + printed + text[block.span[1] :]
    (ROOT / page).write_text(text, encoding="utf-8")
    for picture in pictures_of(page):
        with Image.open(reader.folder / picture.name) as drawn:  # a palette makes it much smaller
            drawn.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
                picture, optimize=True
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, running_site(Path(scratch)) as running:
        for number, name in enumerate(PAGES):
            if pictures_of(name) or "\n<!-- output -->\n" in text_of(name):
                print(name)
                refresh(name, Path(scratch) / str(number), running)
