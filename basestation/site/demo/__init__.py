"""The built-in site: an invented orchard."""

from pathlib import Path

SITE = Path(__file__).with_name("site.toml")
