import { spawn } from "node:child_process";
import { once } from "node:events";
import { stripVTControlCharacters } from "node:util";

/** Runs a command line in a pseudo-terminal of script(1). */
export function openTerminal(use, command, env = {}) {
  const child = spawn("script", ["-qec", command, "/dev/null"], {
    env: { ...process.env, TERM: "xterm", ...env },
  });
  use.keep(child, () => child.kill("SIGKILL"));
  const closed = once(child, "close");
  let [raw, seen] = ["", 0];
  child.stdout.setEncoding("utf8").on("data", (text) => (raw += text));
  return {
    raw: () => raw,
    status: async () => (await closed)[0],
    /** Types, and gives what is shown from then until the awaited text. */
    async type(keys, awaited = "") {
      if (keys) child.stdin.write(keys);
      for (let isOver = false; ;) {
        const shown = stripVTControlCharacters(raw).replaceAll("\r", "").slice(seen);
        const at = shown.indexOf(awaited);
        if (at >= 0) {
          seen += at + awaited.length;
          return shown.slice(0, at + awaited.length);
        }
        if (isOver) throw new Error(`${JSON.stringify(awaited)} did not come in:\n${shown}`);
        const signal = AbortSignal.timeout(60_000);
        isOver = await Promise.race([
          once(child.stdout, "data", { signal }).then(
            () => false,
            () => true,
          ),
          closed.then(() => true),
        ]);
      }
    },
  };
}
