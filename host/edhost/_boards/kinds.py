"""Moved to `edhost._hardware`."""

from edhost._hardware import BOARDS

__all__ = ["BOARDS"]
