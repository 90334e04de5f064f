/** The server's instance-identifiers, as people read them. */

/** Without its modules' names. Keys are left as they are. */
export const shortPath = (path: string): string =>
  path.replace(/('[^']*'|"[^"]*")|(^|\/)[\w.-]+:/g, (_, key?: string, slash?: string) => key ?? slash ?? "");

/** The device that a path leads through, and the rest below its `root`. */
export function deviceOn(path: string): { device?: string; rest: string } {
  const [above, , device] = /^.*?device\[(?:[\w.-]+:)?name=(['"])(.*?)\1\](?:\/(?:[\w.-]+:)?root)?/s.exec(
    path,
  ) ?? [""];
  return { device, rest: shortPath(path.slice(above.length)) };
}
