"""Showing things in a notebook."""

import html
import sys


def is_running() -> bool:
    """Whether this process is a notebook's kernel."""
    return "ipykernel" in sys.modules


def framed(page: str) -> str:
    """A whole page in a frame of its own, so that its styles stay out of the notebook."""
    style = "width: 100%; height: 40em; border: none; resize: vertical"
    return f'<div><iframe title="Report" sandbox style="{style}" srcdoc="{html.escape(page)}"></iframe></div>'
