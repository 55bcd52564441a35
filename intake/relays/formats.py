"""Which format a text is in, by what it holds."""

from collections.abc import Callable
from functools import partial

from .cev import is_cev, read_cev
from .ge_header import is_ge_header, read_ge_header
from .labelled import has_labels, read_labelled
from .relay_results import RelayOptions, RelayResult
from .summary import ends_after_heading, is_summary, read_summaries
from .t400l import is_t400l, read_t400l
from .text import RelayText
from .tw_header import is_tw_header, read_tw_header
from .twfl import is_twfl, read_twfl
from .xml_header import is_xml_header, read_xml_header

# A header may hold a summary, so the summary comes last.
_FORMATS = (
    (is_xml_header, read_xml_header),
    (is_twfl, read_twfl),
    (is_t400l, read_t400l),
    (is_ge_header, read_ge_header),
    (is_tw_header, read_tw_header),
    (is_summary, read_summaries),
)


def is_known_format(text: RelayText) -> bool:
    text = _with_plain_spaces(text)
    return is_cev(text) or ends_after_heading(text) or any(fits(text) for fits, _ in _FORMATS)


def results_in(text: RelayText, options: RelayOptions) -> tuple[RelayResult, ...]:
    """The text's results. Empty if it is of no known format and has none of the user's labels."""
    text = _with_plain_spaces(text)
    read = _reader_of(text, options)
    return tuple(_with_unit_and_warning(each, text, options) for each in read(text)) if read else ()


def _with_plain_spaces(text: RelayText) -> RelayText:
    """Mail and web pages turn spaces into no-break ones. A checksum needs them as they are."""
    return text if is_cev(text) else text._replace(body=text.body.replace("\xa0", " "))


def _reader_of(
    text: RelayText, options: RelayOptions
) -> Callable[[RelayText], tuple[RelayResult, ...]] | None:
    known = next((read for fits, read in _FORMATS if fits(text)), None)
    # A capture may have asked for a compressed answer, such as the relay's ID, besides a summary.
    if is_cev(text) and (known is None or '"MONTH"' in text.body):
        return read_cev
    # A GE recorder may watch several circuits, and a label chooses among them.
    if known in (None, read_ge_header) and has_labels(text, options):
        return partial(read_labelled, options=options)
    return known or (read_summaries if ends_after_heading(text) else None)


def _with_unit_and_warning(
    result: RelayResult, text: RelayText, options: RelayOptions
) -> RelayResult:
    locations = tuple(
        each.model_copy(update={"unit": each.unit or options.unit}) for each in result.locations
    )
    warnings = result.warnings
    if text.guessed and not f"{result.relay}{result.station}".isascii():
        warnings += (f"{text.name} does not state its encoding. It was read as {text.guessed}.",)
    return result.model_copy(update={"locations": locations, "warnings": warnings})
