"""Renders pages that need no network. Each extends page.html, and has users' text escaped."""

from __future__ import annotations

from typing import Any

import jinja2
from plotly.offline import get_plotlyjs


def render(package: str | None, template: str, **content: Any) -> str:
    """Fill in a template, which is looked for in ``package`` and then beside this module."""
    loaders = [jinja2.PackageLoader(str(each), ".") for each in (package, __package__)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(plotly=get_plotlyjs(), **content)
