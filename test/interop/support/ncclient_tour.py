"""Uses ncclient's own methods for what a controller does, and prints the replies as a JSON object."""

import json
import sys

from ncclient import manager
from ncclient.operations import RPCError

task = json.load(sys.stdin)


def connect():
    return manager.connect(
        host="127.0.0.1", port=task["port"], username="admin", password="admin",
        hostkey_verify=False, look_for_keys=False, allow_agent=False,
    )


def refusal(request):
    try:
        request()
    except RPCError as error:
        return error.tag


with connect() as session, connect() as other:
    def running(selection):
        return session.get_config("running", filter=selection).data_xml

    seen = {}
    subtree = f"<filter>{task['subtree']}</filter>"
    session.create_subscription(filter=("subtree", task["event"]))
    with session.locked("candidate"):
        seen["secondLock"] = refusal(lambda: other.lock("candidate"))
        session.edit_config(f"<config>{task['config']}</config>", target="candidate")
        session.validate("candidate")
        seen["beforeCommit"] = running(subtree)
        session.commit(confirmed=True, timeout="60")
        session.commit()
    seen["subtree"] = running(subtree)
    seen["xpath"] = running(("xpath", (task["prefixes"], task["xpath"])))
    seen["schema"] = session.get_schema("ietf-interfaces", "2018-02-20", "yang").data
    seen["event"] = session.take_notification(timeout=20).notification_xml
    json.dump(seen, sys.stdout)
