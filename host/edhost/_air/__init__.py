"""Reaching a running node through the broker, as its owner: updates, its log, and holds."""
