/** Checks a server's host key against a file in OpenSSH's format, as ssh does; without a terminal, a new key is trusted. */
import { createHmac } from "node:crypto";
import { appendFile, mkdir, readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { reasonOf } from "../../support/log.js";
import { fingerprint } from "../../transport/ssh/host-key.js";
import { agrees, canAsk, note } from "./terminal.js";

const SSH_PORT = 22;

export function defaultKnownHosts(): string {
  const configured = process.env["XDG_CONFIG_HOME"] ?? "";
  return join(isAbsolute(configured) ? configured : join(homedir(), ".config"), "trunkline", "known_hosts");
}

/** False if the user declines a new key. A changed or revoked one throws. */
export async function checkHostKey(file: string, host: string, port: number, key: Buffer): Promise<boolean> {
  const name = (port === SSH_PORT ? host : `[${host}]:${port}`).toLowerCase();
  const text = await readFile(file, "utf8").catch((cause: unknown) => {
    if ((cause as NodeJS.ErrnoException).code === "ENOENT") return "";
    throw new Error(`cannot read the known hosts in ${file}: ${reasonOf(cause)}`, { cause });
  });
  // In a UTF-16 file no line would match, and any key would be trusted as new.
  if (text.includes("\0"))
    throw new Error(`the known hosts in ${file} are in UTF-16; save the file as UTF-8`);
  const entries = text.split(/\r\n?|\n/).flatMap((line, index) => {
    const [, marker, patterns = "", known = ""] =
      /^\s*(?:(@\S+)\s+)?([^#\s]\S*)\s+\S+\s+(\S+)/.exec(line) ?? [];
    return matches(patterns, name)
      ? { marker, line: index + 1, isSame: key.equals(Buffer.from(known, "base64")) }
      : [];
  });
  if (entries.some(({ marker, isSame }) => marker === "@revoked" && isSame))
    throw new Error(`its host key ${fingerprint(key)} is revoked in ${file}`);
  const pinned = entries.filter(({ marker }) => marker === undefined);
  if (pinned.some(({ isSame }) => isSame)) return true;
  if (pinned[0])
    throw new Error(
      `its host key has changed to ${fingerprint(key)}, so the password was not sent. Someone may be posing as ` +
        `the server. If you know that its key was replaced, delete line ${pinned[0].line} of ${file} and try again`,
    );

  if (canAsk()) {
    note(`${name} is not known yet. Its host key is ${fingerprint(key)}.`);
    if (!(await agrees("Trust it?"))) return false;
  }
  // RFC 4253 §6.6: a key starts with the name of its type, which the server chose.
  const type = key.toString("latin1", 4, 4 + key.readUInt32BE(0)).replace(/[^!-~]/g, "");
  const separator = text === "" || text.endsWith("\n") ? "" : "\n";
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await appendFile(file, `${separator}${name} ${type} ${key.toString("base64")}\n`, { mode: 0o600 });
    note(`Added the host key of ${name}, ${fingerprint(key)}, to ${file}`);
  } catch (error) {
    note(`The host key of ${name}, ${fingerprint(key)}, could not be added to ${file}: ${reasonOf(error)}`);
  }
  return true;
}

/** sshd(8), "SSH_KNOWN_HOSTS FILE FORMAT": one hashed name, or patterns, of which a negated one overrules. */
function matches(patterns: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|(.+)\|(.+)$/.exec(patterns) ?? [];
  if (salt) return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
  const matching = patterns.split(",").filter((pattern) => {
    const literal = pattern.replace(/^!/, "").replace(/[\\^$.+()[\]{}|]/g, "\\$&");
    return new RegExp(`^${literal.replaceAll("?", ".").replace(/\*+/g, ".*")}$`, "i").test(name);
  });
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
}
