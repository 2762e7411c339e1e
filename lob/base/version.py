"""The product's version, which every stored result records."""

from importlib.metadata import version

VERSION = version("bookwalk")
