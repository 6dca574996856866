"""The MQTT topics of a fleet. Pass "+" for an id to make a subscription."""

ONLINE = b"online"
OFFLINE = b"offline"


def link(fleet: str, to: str, sender: str) -> str:
    return "ed/%s/link/%s/%s" % (fleet, to, sender)


def state(fleet: str, node: str) -> str:
    return "ed/%s/node/%s/state" % (fleet, node)


def status(fleet: str, node: str) -> str:
    return "ed/%s/node/%s/status" % (fleet, node)


def request(fleet: str, node: str) -> str:
    return "ed/%s/air/%s/request" % (fleet, node)


def reply(fleet: str, node: str) -> str:
    return "ed/%s/air/%s/reply" % (fleet, node)
