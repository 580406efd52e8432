"""Web pages from the templates. Whatever is filled in stays text."""

from typing import Any

import jinja2

from mmrange import __version__
from mmrange.app._console.wording import TERMINAL
from mmrange.app._figures.readable import readable
from mmrange.data._findings import DOUBT
from mmrange.data._runs.run_file import utc_now
from mmrange.data._wording import worded


def _in_words(value: Any) -> Any:
    """Options and commands are named as on the command line, since a page's reader has no script or window."""
    is_plain_text = isinstance(value, str) and not hasattr(value, "__html__")
    return worded(value, TERMINAL) if is_plain_text else value


def colophon() -> str:
    return f"Written by mmrange {__version__} on {utc_now()[:16].replace('T', ' at ')} UTC."


def page_of(template: str, **values: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mmrange.app._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_in_words,
    )
    pages.globals["doubt"] = DOUBT
    return readable(pages.get_template(template).render(footer=colophon(), **values)).encode()
