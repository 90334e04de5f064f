import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";

const root = resolve(process.env.TRUNKLINE_SHARED ?? resolve(import.meta.dirname, "../../../../shared"));

/** A path in the folder of public test data and peer scripts, which TRUNKLINE_SHARED names. */
export const shared = (...parts) => resolve(root, ...parts);

/** Debian's ncclient is installed for Debian's Python, which need not be the first on PATH. */
export const python = "/usr/bin/python3";

const succeeds = (command, ...args) => spawnSync(command, args).status === 0;

const probes = {
  shared: () => existsSync(shared("corpus")),
  ncclient: () => succeeds(python, "-c", "import ncclient"),
  ansible: () =>
    succeeds("which", "ansible-playbook") &&
    ["/usr/share/ansible/collections", "/usr/lib/python3/dist-packages"].some((folder) =>
      existsSync(`${folder}/ansible_collections/ansible/netcommon`),
    ),
  netconfd: () => existsSync("/usr/sbin/netconfd"),
};

/** Call in a `describe`. It skips the suite where a peer is missing, except under CI, where that fails. */
export function needs(...peers) {
  before(function () {
    const missing = peers.filter((peer) => !(probes[peer]?.() ?? succeeds("which", peer)));
    if (missing.length === 0) return;
    if (process.env.CI) throw new Error(`missing for the interop tests: ${missing.join(", ")}`);
    this.skip();
  });
}
