"""Web pages from the templates. Whatever is filled in stays text."""

from typing import Any

import jinja2

from mmrange import __version__
from mmrange.app._figures.readable import readable
from mmrange.data._runs.run_file import utc_now


def page_of(template: str, **values: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mmrange.app._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    footer = f"Written by mmrange {__version__} on {utc_now()[:16].replace('T', ' at ')} UTC."
    return readable(pages.get_template(template).render(footer=footer, **values)).encode()
