"""Finding everything that the files leave open, so that an ingest is refused only once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dfts.errors import Ambiguous, DftsError
from dfts.ingest.sampling.preview import unlike_files
from dfts.ingest.sampling.size_estimate import trial
from dfts.ingest.sources import InputFile
from dfts.ingest.store_axes import shape_store
from dfts.readers.options import ReadOptions

_MOST_QUESTIONS = 8
_MOST_BYTES = 2**25  # they are read again for each question


@contextmanager
def asking_once(files: Sequence[InputFile], options: ReadOptions) -> Iterator[None]:
    """Add to an ambiguity the others that a sample of the files has.

    The sample is read as if each question so far had got its likeliest answer.
    """
    try:
        yield
    except Ambiguous as first:
        asked, sample = [first], _sample(files, first.file)
        while len(asked) < _MOST_QUESTIONS and asked[-1].answer:
            question = _next_question(sample, _with_answers(options, asked))
            if question is None or str(question) in map(str, asked):
                break
            asked.append(question)
        if len(asked) == 1:
            raise
        listed = "".join(f"\n  {n}. {each}" for n, each in enumerate(asked, 1))
        answer = _with_answers({}, asked) if all(each.answer for each in asked) else {}
        raise Ambiguous(f"{len(asked)} things are unclear:{listed}", **answer) from None


def _sample(files: Sequence[InputFile], first: str) -> list[InputFile]:
    """Return the file that raised the first question, and others that differ from each other."""
    own = [file for file in files if f"{first}/".startswith(f"{file.url}/")]
    sample, left = [], _MOST_BYTES
    for file in dict.fromkeys([*own, *unlike_files(files)]):
        if file.size <= left:
            sample.append(file)
            left -= file.size
    return sample


def _with_answers(options: Any, asked: Sequence[Ambiguous]) -> Any:
    """Return the options with each likeliest answer. Those that may be repeated are added to."""
    options = dict(options)
    for question in asked:
        for name, value in question.answer.items():
            options[name] = (*options.get(name, ()), *value) if isinstance(value, list) else value
    return options


def _next_question(sample: Sequence[InputFile], options: ReadOptions) -> Ambiguous | None:
    try:
        with trial(sample, options) as (staged, _):
            shape_store(staged, options, None)
    except Ambiguous as question:
        return question
    except DftsError:  # which may be the fault of the sample, or of a wrong guess
        pass
    return None
