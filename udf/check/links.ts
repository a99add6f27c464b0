// Counts the names of files. Only those that do not add up yet are kept in memory.

import type { Address } from '../format/common.js';
import { entryLayoutOf, type FileEntry } from '../format/file-entry.js';
import { MAX_LINKS } from '../format/file-layouts.js';
import { addressOf, keyOf } from './block-set.js';
import type { Context } from './context.js';
import { changeEntry } from './findings.js';

interface Tally {
  path: string;
  recorded: number;
  /** The parent entry of a stream directory is a link too (UDF 3.3.5.1); not all writers count it. */
  streamLinks: number;
  names: number;
}

function tallyOf({ links, streams }: FileEntry, path: string): Tally {
  const streamLinks = streams ? 1 : 0;
  return { path, recorded: links + streamLinks, streamLinks, names: 0 };
}

export class LinkCounts {
  private readonly open = new Map<number, Tally>();

  constructor(private readonly context: Context) {}

  addName(entry: FileEntry, path: string, isFirst: boolean): void {
    const key = keyOf(entry.address);
    const tally = this.open.get(key) ?? tallyOf(entry, path);
    // One that was settled had as many names as it records.
    if (!isFirst && !this.open.has(key)) tally.names = tally.recorded - tally.streamLinks;
    if (++tally.names + tally.streamLinks === tally.recorded) this.open.delete(key);
    else this.open.set(key, tally);
  }

  /** A directory is named once, and by the parent entry of each subdirectory. */
  settleDirectory(entry: FileEntry, path: string, subdirectories: number): void {
    this.judge(entry.address, { ...tallyOf(entry, path), names: 1 + subdirectories });
  }

  /** Checks the files' link counts. Call it once every name has been seen. */
  settleFiles(): void {
    const { usage } = this.context;
    for (const [key, tally] of this.open) {
      this.judge(addressOf(key), tally);
      if (tally.names <= Math.max(1, tally.recorded)) continue;
      usage.overNamed.add(key);
      usage.needsSecondPass = true;
    }
  }

  private judge(address: Address, { path, recorded, streamLinks, names }: Tally): void {
    const links = Math.min(MAX_LINKS, names + streamLinks);
    if (!this.context.isWritable || recorded === links || recorded === names) return;
    this.context.findings.add({
      kind: 'link-count',
      stage: 'counts',
      path,
      message: `its link count is ${recorded}, and should be ${links}`,
      fix: changeEntry(address, (block) => entryLayoutOf(block).links.set(block, links)),
    });
  }
}
