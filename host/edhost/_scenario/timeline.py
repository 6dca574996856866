from edsim.timeline import Timeline

__all__ = ["Timeline"]
