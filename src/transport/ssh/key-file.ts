/** The encoding of SSH keys: the strings of RFC 4251 §5, and the file format of OpenSSH's PROTOCOL.key. */

export const OPENSSH_MAGIC = "openssh-key-v1\0";

/** Each as a string, with its length before it. */
export function fields(...values: (string | Buffer)[]): Buffer {
  return Buffer.concat(
    values.flatMap((value) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(Buffer.byteLength(value));
      return [length, Buffer.from(value)];
    }),
  );
}

/** The strings that the bytes start with. */
export function fieldsIn(bytes: Buffer): Buffer[] {
  const found: Buffer[] = [];
  for (let rest = bytes; rest.length >= 4 && rest.readUInt32BE() <= rest.length - 4;) {
    const end = 4 + rest.readUInt32BE();
    found.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return found;
}

export function pem(label: string, bytes: Buffer, headers = ""): string {
  const lines = bytes.toString("base64").replace(/.{64}(?=.)/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${lines}\n-----END ${label}-----\n`;
}

/** An unencrypted file. `privateKey` is the key's type and all its numbers. */
export function openSshKeyFile(publicKey: Buffer, privateKey: Buffer): string {
  const secret = Buffer.concat([Buffer.alloc(8), privateKey, fields("")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7]).subarray(0, (8 - (secret.length % 8)) % 8);
  return pem(
    "OPENSSH PRIVATE KEY",
    Buffer.concat([
      Buffer.from(OPENSSH_MAGIC),
      fields("none", "none", ""),
      Buffer.from([0, 0, 0, 1]),
      fields(publicKey, Buffer.concat([secret, padding])),
    ]),
  );
}

export function ed25519KeyFile(seed: Buffer, point: Buffer): string {
  const publicKey = fields("ssh-ed25519", point);
  return openSshKeyFile(publicKey, Buffer.concat([publicKey, fields(Buffer.concat([seed, point]))]));
}
