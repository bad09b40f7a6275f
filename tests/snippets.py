"""The `python` and `console` blocks of the README and the docs."""

import re
import shlex

from cirq_thrift._cli.main import main

BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.M | re.S)


def pages(root):
    return [root / "README.md", *sorted(root.glob("docs/**/*.md"))]


def blocks(page):
    """The language and the code of each block. A page that is gone has none."""
    return BLOCK.findall(page.read_text("utf-8")) if page.exists() else []


def run(page):
    """Run the blocks of a page in order, in the current folder."""
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line)[1:]) == 0, line


def record(root, folder):
    """Copy the pages of a checkout into `folder`, with nothing but their blocks."""
    for page in filter(blocks, pages(root)):
        copy = folder / page.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        fenced = [f"```{language}\n{code}```\n" for language, code in blocks(page)]
        copy.write_text("\n".join(fenced), "utf-8")
