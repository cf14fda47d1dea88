import re

import pytest

from tests import reference_pages
from tests.needs import EXCHANGE_FILES, ROOT
from trunkline.config import load

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", reference_pages.PARTS)
def test_the_generated_tables_are_fresh(page):
    assert (ROOT / "docs" / page).read_text() == reference_pages.fresh(page), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_labs_examples_run():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "lab.md").read_text(), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


@pytest.mark.parametrize("file", EXCHANGE_FILES, ids=lambda file: file.name)
def test_the_example_files_load(file):
    assert load(file).routes
