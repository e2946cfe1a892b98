"""Names that report/ has yet to import from search.py."""

from trialsim.tuning.search import Search, search_words

__all__ = ["Search", "search_words"]
