import { existsSync, watch, type FSWatcher } from "node:fs";
import { diff } from "../data/diff.js";
import { overlay, stateOf } from "../data/patch.js";
import { Branch } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { pathIn } from "../support/file-names.js";
import { reasonOf, type Logger } from "../support/log.js";
import { finish } from "../support/work.js";
import { readDataFiles } from "./data-files.js";
import type { DeviceModel } from "./model.js";
import { decodeReplies, type CannedReply } from "./replies.js";

const FOLDERS = ["operational", "replies"];
/** Saving a file takes several steps, each with an event. */
const SETTLE_MS = 50;

/** The content of operational/ and replies/, which follows the files. All devices share it. */
export class LiveFiles {
  state: Branch;
  replies: readonly CannedReply[] = [];
  private watchers: FSWatcher[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly model: DeviceModel,
    private readonly log: Logger,
  ) {
    this.state = new Branch(model.schema.root);
  }

  /** Reads the files, and watches them from now on. If one is broken it throws, and nothing changes. */
  load(): void {
    // A folder may have come, or been replaced. Watching starts first, so that no change goes unseen.
    this.close();
    const { folder, schema } = this.model;
    this.watch(folder, (name) => name === null || FOLDERS.includes(name.toLowerCase()));
    for (const name of FOLDERS) this.watch(pathIn(folder, name), () => true);

    let state = new Branch(schema.root);
    readDataFiles(this.model, "operational", this.log, (elements, file) => {
      const given = finish(decodeXml(schema.root, elements));
      const kept = finish(stateOf(given));
      if (finish(diff(kept, given)).length > 0)
        this.log.warn(`${file}: its configuration data is ignored; put that in startup/`);
      state = finish(overlay(state, kept));
    });
    const replies: CannedReply[] = [];
    readDataFiles(this.model, "replies", this.log, (elements) =>
      replies.push(...decodeReplies(schema.root, elements)),
    );
    [this.state, this.replies] = [state, replies];
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const watcher of this.watchers.splice(0)) watcher.close();
  }

  private watch(folder: string, matters: (name: string | null) => boolean): void {
    const warn = (error: unknown) => {
      if (existsSync(folder))
        this.log.warn(`cannot watch ${folder}, so changes need "trunkline sim sync": ${reasonOf(error)}`);
    };
    try {
      const watcher = watch(folder, (_event, name) => {
        if (matters(name)) this.timer ??= setTimeout(() => this.reload(), SETTLE_MS);
      });
      this.watchers.push(watcher.on("error", warn));
    } catch (error) {
      warn(error);
    }
  }

  private reload(): void {
    try {
      this.load();
      this.log.info("reloaded the operational data and the replies");
    } catch (error) {
      this.log.error(`keeping the last good data: ${reasonOf(error)}`);
    }
  }
}
