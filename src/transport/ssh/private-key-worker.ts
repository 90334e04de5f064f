/** The thread in which one private key is decrypted. */
import { parentPort, workerData } from "node:worker_threads";
import { parsePrivateKey } from "./private-key-formats.js";

const [text, passphrase] = workerData as [string, string];
parentPort?.postMessage(parsePrivateKey(text, passphrase).getPrivatePEM());
