/** The private keys that we log in with. */
import { createHash } from "node:crypto";
import { once } from "node:events";
import type { ParsedKey } from "ssh2";
import { reasonOf } from "../../support/log.js";
import { keepRecent } from "../../support/maps.js";
import { Semaphore } from "../../support/semaphore.js";
import { within } from "../../support/time.js";
import { startWorker } from "../../support/worker.js";
import { parsePrivateKey } from "./private-key-formats.js";

const MAX_REMEMBERED = 1024;
const DECRYPTION_SECONDS = 60;

/** By a digest of the text and the passphrase, since a fleet tends to share a few keys. */
const recent = new Map<string, Promise<ParsedKey>>();
const threads = new Semaphore(2);

/** It rejects with the cause in plain words, and without quoting the key. */
export function readPrivateKey(text: string, passphrase = ""): Promise<ParsedKey> {
  const digest = createHash("sha256")
    .update(JSON.stringify([text, passphrase]))
    .digest("base64");
  const key = recent.get(digest) ?? read(text, passphrase);
  keepRecent(recent, digest, key, MAX_REMEMBERED);
  // A failure is not cached, since it may be temporary, as when no thread can start.
  key.catch(() => recent.delete(digest));
  return key;
}

async function read(text: string, passphrase: string): Promise<ParsedKey> {
  try {
    return parsePrivateKey(passphrase === "" ? text : await threads.run(() => decrypted(text, passphrase)));
  } catch (cause) {
    throw new Error(`the private key cannot be read: ${reasonOf(cause)}`, { cause });
  }
}

/**
 * Decrypts in a worker thread, since the key file chooses the number of rounds, which often takes seconds.
 */
async function decrypted(text: string, passphrase: string): Promise<string> {
  const worker = startWorker("private-key-worker", import.meta.url, [text, passphrase]);
  try {
    const message = await within(DECRYPTION_SECONDS * 1000, once(worker, "message"));
    if (!message)
      throw new Error(`decrypting it takes over ${DECRYPTION_SECONDS} s; encrypt it with fewer rounds`);
    return message[0] as string;
  } finally {
    void worker.terminate();
  }
}
