"""The pages of the site that are made from other files: the README, the docstrings and the examples."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import liouv

ROOT = Path(__file__).resolve().parent.parent
LANGUAGES = {".py": "python", ".toml": "toml"}


def on_files(files, config):
    names = [name for name in liouv.__all__ if not name.startswith("_")]
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "docstrings.md": "# Functions and classes\n\n" + "\n\n".join(f"::: liouv.{name}" for name in names),
    }
    for path in (ROOT / "examples").glob("[a-z]*.*"):
        if language := LANGUAGES.get(path.suffix):
            pages[f"examples/{path.name}.md"] = f"# {path.name}\n\n```{language}\n{path.read_text('utf-8')}```"
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./(examples/[\w.]+)\)", r"](\1.md)", markdown)


class Doctests(griffe.Extension):
    """mkdocstrings shows a doctest as code only under the heading "Examples"."""

    def on_instance(self, *, obj, **_):
        if obj.docstring and ">>>" in (text := obj.docstring.value):
            if "\nExample:" not in text:
                prose, prompt, code = text.partition(">>>")
                text = prose + "Example:\n    " + (prompt + code).replace("\n", "\n    ")
            obj.docstring.value = text.replace("\nExample:", "\nExamples:")
