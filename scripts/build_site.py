"""Build the manual as a site, with warnings as errors: `python scripts/build_site.py FOLDER`.

The Markdown holds nothing of Sphinx's, so that it reads well in the repository. This script adds
that to a copy: the README's table of pages becomes the menu, and each public name gets a page.
"""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import sionna_squint as sq

ROOT = Path(__file__).parents[1]
COPIED = ("CONTRIBUTING.md", "CITATION.cff", "LICENSE")


def menu(caption: str | None, pages: list[str]) -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def front_page() -> str:
    """Return the README with a menu for each row of its table of pages."""
    text = (ROOT / "README.md").read_text()
    for group, links in re.findall(r"^\| \*\*(.+?)\*\* \|(.+)\|$", text, re.MULTILINE):
        pages = re.findall(r"\[(.+?)\]\((.+?)\.(?:md|ipynb)\)", links)
        text += menu(group, [f"{title} <{path}>" for title, path in pages])
    return text


def public_objects() -> dict[str, object]:
    named = {name: getattr(sq, name) for name in sq.__all__ if name != "plots"}
    drawing = re.findall(r"`plots\.(\w+)`", (ROOT / "docs" / "api.md").read_text())
    named |= {f"plots.{name}": getattr(sq.plots, name) for name in drawing}
    return named


def write_reference(docs: Path) -> None:
    """Give each public name a page, and link it from the list of names."""
    objects, listed = public_objects(), []
    (docs / "reference").mkdir()
    for name, value in objects.items():
        kind = "autoclass" if inspect.isclass(value) else "autofunction"
        page = f"{name}\n{'=' * len(name)}\n\n.. {kind}:: sionna_squint.{name}\n"
        (docs / "reference" / f"{name}.rst").write_text(page)

    def linked(match: re.Match[str]) -> str:
        if match[1] not in objects:
            return match[0]
        listed.append(f"reference/{match[1]}")
        return f"[{match[0]}](reference/{match[1]}.rst)"

    text = re.sub(r"(?<![\[\w)])`([\w.]+)(\([^`]*\))?`", linked, (docs / "api.md").read_text())
    (docs / "api.md").write_text(text + menu(None, list(dict.fromkeys(listed))))


def main(out: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder)
        shutil.copytree(ROOT / "docs", source / "docs")
        shutil.copytree(ROOT / "examples", source / "examples")
        for name in COPIED:
            shutil.copy(ROOT / name, source / name)
        (source / "index.md").write_text(front_page())
        write_reference(source / "docs")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(ROOT / "docs")]
        return build_main([*options, "--doctree-dir", f"{folder}/.doctrees", folder, out])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
