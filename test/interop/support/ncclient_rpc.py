"""Sends the operation of each <rpc> in a JSON list through ncclient, and prints the replies as another."""

import json
import sys

from lxml import etree
from ncclient import manager
from ncclient.operations import RaiseMode

with manager.connect(
    host="127.0.0.1", port=int(sys.argv[1]), username="admin", password="admin",
    hostkey_verify=False, look_for_keys=False, allow_agent=False,
) as session:
    session.raise_mode = RaiseMode.NONE
    requests = [etree.fromstring(text.strip().encode()) for text in json.load(sys.stdin)]
    json.dump([session.dispatch(request.find("*")).xml for request in requests], sys.stdout)
