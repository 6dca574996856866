"""Random fleets under random faults. A seed is a whole trial, and replays it exactly."""
