from edhost._scenario.profile.rows import MAX_ROWS

__all__ = ["MAX_ROWS"]
