"""Routers on virtual time that have names and remember each other, as they do on a real host."""

import json

from olsrv2.fleet.stored import read_stored, stored_fields
from olsrv2.fleet.tracker import Tracker
from olsrv2.reports.lazy import finish, json_pieces
from olsrv2.reports.status import REPORTS
from rfc5444.events import Event


def watch(node, stored=None):
    """Call it after each start. The host's name is the node's."""
    instances = node.router.olsrv2.instances if hasattr(node.router, "olsrv2") else {}
    node.tracker = Tracker(node.router, instances, stored, lambda: None)
    node.tracker.configure(node.name)
    node.events = []
    node.router.events.subscribe(Event, node.events.append, debug=False)
    return node


def reconfigure(node, **tables):
    node.configure(**tables)
    node.tracker.configure(node.name)


def restart(node):
    """With the roster written as text, and read back."""
    finish(node.tracker.review())
    text = "".join(json_pieces(stored_fields(node.router.roster)))
    node.restart()
    watch(node, read_stored(json.loads(text)))


def routers(node):
    return {each["originator"]: each for each in REPORTS["routers"](node.router)["routers"]}


def names(node):
    return {originator: each["name"] for originator, each in routers(node).items()}


def said(node, kind):
    return [str(event) for event in node.events if isinstance(event, kind)]
