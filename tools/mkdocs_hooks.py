"""Let pages that are written for the repository make a site that needs nothing outside itself.

The README and CONTRIBUTING.md become pages, and a linked source file is copied in as text. A link
to something that does not exist gets no copy, so MkDocs reports it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_OUTSIDE_DOCS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    project = Path(config.docs_dir).parent

    def in_the_site(path: str) -> str:
        """The site's name for a path in the project."""
        if path in _OUTSIDE_DOCS or path.startswith("docs/"):
            return _OUTSIDE_DOCS.get(path) or path.removeprefix("docs/")
        name, source = f"source/{path.replace('/.', '/').lstrip('.')}.txt", project / path
        if source.exists() and not files.get_file_from_path(name):
            files.append(File.generated(config, name, content=_text_of(source)))
        return name

    def relinked(path: str) -> str:
        def moved(link: re.Match[str]) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
            return posixpath.relpath(
                in_the_site(target), posixpath.dirname(in_the_site(path)) or "."
            )

        return _LINK.sub(moved, (project / path).read_text(encoding="utf-8"))

    for page in list(files.documentation_pages()):
        page.content_string = relinked(f"docs/{page.src_uri}")
    for path, name in _OUTSIDE_DOCS.items():
        files.append(File.generated(config, name, content=relinked(path)))
    return files


def _text_of(source: Path) -> str:
    if source.is_file():
        return source.read_text(encoding="utf-8")
    names = sorted(it.name for it in source.iterdir() if it.name != "__pycache__")
    return "\n".join(["This folder of the repository holds:", "", *names, ""])
