"""Locks the endpoints of several devices at the same time, and commits a host name to each: PORT DEVICE..."""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from ncclient import manager

SYSTEM = "urn:ietf:params:xml:ns:yang:ietf-system"
port, *devices = sys.argv[1:]
all_staged = threading.Barrier(len(devices), timeout=60)


def configure(device):
    with manager.connect(
        host="127.0.0.1", port=int(port), username=f"admin/{device}", password="admin",
        hostkey_verify=False, look_for_keys=False, allow_agent=False,
    ) as session, session.locked("candidate"), session.locked("running"):
        config = f'<system xmlns="{SYSTEM}"><hostname>{device}</hostname></system>'
        session.edit_config(f'<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">{config}</config>', target="candidate")
        all_staged.wait()
        session.commit(confirmed=True)
        session.commit()
        return [each.text for each in session.get_config("running").data.iterfind("{*}system/{*}hostname")]


with ThreadPoolExecutor(len(devices)) as pool:
    json.dump(list(pool.map(configure, devices)), sys.stdout)
