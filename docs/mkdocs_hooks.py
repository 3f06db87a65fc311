"""What the site has beyond docs/: the repository's top pages, and an entry for each public name."""

import re
from importlib import import_module
from inspect import isclass, isfunction
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
TOP_PAGES = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
}


def on_files(files, config):
    for name, place in TOP_PAGES.items():
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, place, content=text))


def on_page_markdown(markdown, **_):
    for name, place in TOP_PAGES.items():
        markdown = re.sub(rf"\]\(((?:\.\./)*)\.\./{name}", rf"](\1{place}", markdown)
    return re.sub(r"<!-- every name of (\S+) -->", lambda marker: entries(marker[1]), markdown)


def entries(package):
    """Functions, then classes, then the rest."""
    module = import_module(package)
    members = {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    ordered = sorted(members.items(), key=lambda it: (not isfunction(it[1]), not isclass(it[1])))
    return "\n".join(entry(name, member) for name, member in ordered)


def entry(name, member):
    options = f"heading: {name}, toc_label: {name.rpartition('.')[2]}"
    if isfunction(member) or isclass(member):
        # By where it is defined, since `dfts.ingest` is also the name of a folder.
        return f"::: {member.__module__}.{member.__name__}\n    options: {{{options}}}\n"
    return f"::: {name}\n    options: {{{options}, members: false, show_if_no_docstring: true}}\n"
