"""Runs the conformance suite on a device's own endpoint, as on a plain server: SUITE DEVICE [FLAGS...]

Two things differ. The access rules are the whole server's, so they are written over a session with the
fleet, and their paths lead through the mount. And trunkline has no startup datastore.
"""

import dataclasses
import sys

suite, device = sys.argv.pop(1), sys.argv.pop(1)
sys.path.insert(0, suite)

import harness
import run
from trees import Mount


class EndpointBench(harness.Bench):
    def __init__(self, server, model, mount, trace):
        super().__init__(server, model, mount, trace)
        users = {name: getattr(server, name).removesuffix(f"/{device}") for name in ("user", "user2")}
        self.fleet = harness.Bench(dataclasses.replace(server, **users), model, Mount(device), trace)

    def nacm(self, *rules, **options):
        self.fleet.nacm(*rules, **options)

    def reset(self):
        if self.fleet._nacm_undo:
            self.fleet.reset()
        super().reset()

    def run(self, case):
        if "startup:1.0" in case.needs:
            raise harness.Skip("there is no startup datastore")
        problems = super().run(case)
        return [each for each in problems if each != "missing capabilities: expected [], got ['startup:1.0']"]


run.Bench = EndpointBench
sys.exit(run.main())
