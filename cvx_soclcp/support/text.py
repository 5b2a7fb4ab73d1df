"""Text that prints on any terminal."""

import sys

_SPELLED_OUT = {
    "⊥": "_|_",
    "ᵀ": "^T",
    "∈": "in",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "×": "x",
    "·": "*",
    "‖": "||",
    "μ": "mu",
    "°": " deg",
    "Ω": "Omega",
    "𝓔": "cone E",
}


def printable(text: str) -> str:
    """The text, with the symbols that standard output cannot encode spelled out or escaped."""
    if text.isascii():
        return text
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    missing = (symbol for symbol in set(text) if not symbol.encode(encoding, "ignore"))
    return text.translate({ord(s): _SPELLED_OUT.get(s, ascii(s)[1:-1]) for s in missing})
