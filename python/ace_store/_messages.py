"""Puts the library's messages in Python's terms."""

import re


def in_python_terms(message: str) -> str:
    """The library's advice names Rust's calls and options."""
    message = re.sub(r"`IfLoaded::(\w+)`", lambda way: f'`if_loaded="{way[1].lower()}"`', message)
    return message.replace("`Store::", "`Store.")
