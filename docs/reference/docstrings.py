"""Two repairs that NumPy docstrings need on their way to Markdown."""

import re
from typing import Any

import griffe

_CODE = re.compile(r"(`+[^`]*`+|^(?:>>>|\.\.\.) .*$)", re.M)


class Docstrings(griffe.Extension):
    """Keep powers from turning bold, and give each of several parameters its own default."""

    def on_object(self, *, obj: Any, **_others: Any) -> None:
        if obj.docstring is None:
            return
        pieces = _CODE.split(obj.docstring.value)
        pieces[::2] = [text.replace("**", "^").replace("*", r"\*") for text in pieces[::2]]
        obj.docstring.value = "".join(pieces).replace("\n\\*", "\n*")
        known = getattr(obj, "parameters", ())
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                for each in section.value:
                    if each.name in known:
                        own = known[each.name]
                        each.annotation, each.default = own.annotation, own.default
