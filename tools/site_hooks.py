"""What MkDocs needs to build the manual from pages that also read well in the repository.

The README becomes the first page, and its table of pages the navigation. Files that the pages link
to outside docs/ are copied in. The Python reference gets an entry for each public name.
"""

from __future__ import annotations

import re
import runpy
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = re.compile(r"""(?<=\]\()\.\./([^)#]+)|(?<=src=")\.\./([^"]+)""")
"""A page's link to a file of the repository that is not in docs/."""
SECTIONS = {
    "maps": "Maps",
    "anatomy": "Segmentation and meshing",
    "analysis": "Values on surfaces",
    "geometry": "Surfaces, solids and images",
    "io": "Files",
    "report": "Reports",
    "base": "Results and errors",
}
"""By the folder of the package. Any other's names, such as `segment_cortex`, go with `anatomy`."""


def readme() -> str:
    """The README, with its links as they would be from within docs/."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")


def on_config(config: Any) -> None:
    """A page that the README's table lacks then fails the build."""
    pages = re.findall(r"^\| \[(.+?)\]\((\S+\.md)\) \|", readme(), re.MULTILINE)
    config.nav = [{"Start": "index.md"}, *({title: page} for title, page in pages)]


def on_files(files: Files, config: Any) -> Files:
    """Add the first page, and the pictures and other files that are linked to."""
    files.append(File.generated(config, "index.md", content=readme()))
    texts = [page.content_string for page in files.documentation_pages()]
    for path in sorted({"".join(found) for text in texts for found in OUTSIDE.findall(text)}):
        if (ROOT / path).is_file():  # otherwise MkDocs reports the link
            files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links at those copies, and fill the Python reference."""
    markdown = OUTSIDE.sub(lambda found: found[1] or found[2], markdown)
    return markdown + reference() if page.file.src_uri == "api.md" else markdown


def reference() -> str:
    """An entry for each public name: functions first, in the order of the alphabet."""
    homes = runpy.run_path(str(ROOT / "conformalbrain" / "__init__.py"))["_HOMES"]
    entries: dict[str, dict[str, str]] = {title: {} for title in SECTIONS.values()}
    for home, names in homes.items():
        title = SECTIONS.get(home.partition(".")[0], SECTIONS["anatomy"])
        entries[title] |= {name: f"::: conformalbrain.{home}.{name}" for name in names}
    blocks = []
    for title, by_name in entries.items():
        blocks += [f"## {title}", *(by_name[name] for name in sorted(by_name, key=str.swapcase))]
    return "\n" + "\n\n".join(blocks)
