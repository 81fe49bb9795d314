"""The site file: its schema, and reading and writing it."""

from building.site.file import EXAMPLES, example_text, load_site, write_site
from building.site.schema import Site

__all__ = ["EXAMPLES", "Site", "example_text", "load_site", "write_site"]
