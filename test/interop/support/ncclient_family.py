"""Takes steps through one of ncclient's device handlers, and prints what came of each as a JSON list."""

import json
import sys

from ncclient import manager
from ncclient.operations import RPCError

port, device_params, steps = json.load(sys.stdin)
results = []
with manager.connect(
    host="127.0.0.1", port=port, username="admin", password="admin", device_params=device_params,
    hostkey_verify=False, look_for_keys=False, allow_agent=False, timeout=20,
) as session:
    for method, arguments in steps:
        try:
            reply = getattr(session, method)(**arguments)
            results.append({"reply": reply.xml if hasattr(reply, "xml") else reply.data_xml})
        except RPCError as error:
            results.append({"error": error.message})
json.dump(results, sys.stdout)
