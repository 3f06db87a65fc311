"""A Griffe extension: parameters that share a description stay one entry, as in the docstring.

Griffe would repeat the description for each, and give them all the first one's type and default.
"""

from itertools import groupby

from griffe import DocstringParameter, DocstringSectionParameters, Extension


class SharedParameters(Extension):
    def on_function(self, *, func, **_):
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, DocstringSectionParameters):
                section.value = [
                    DocstringParameter(", ".join(each.name for each in sharing), description=text)
                    for text, sharing in groupby(section.value, lambda each: each.description)
                ]
