"""What a node keeps, and what its owner can do to it through the broker: see docs/updates.md.

Only `door` and `tag` stay in a board's heap. The other modules hold no state, so that a port can
drop them between uses.
"""
