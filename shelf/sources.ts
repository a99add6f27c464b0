// What an opening of an image has read from the folder, so that a change to any of it can be seen.

import type { ConfinedFolder, FoundFile } from '../image/local/confined-folder.js';
import { stampOf } from '../image/local/unchanging-file.js';

const ABSENT = '';

type Stamps = Iterable<[path: string, stamp: string]>;

export class Sources {
  /** By path: the files that were opened or looked for, and the directories that were listed. */
  private readonly stamps = new Map<string, string>();
  /** The paths of the files that make up the image. */
  private readonly parts = new Set<string>();
  /** A file was replaced between two looks at it, so no key is true of what was read. */
  hasMixedVersions = false;

  constructor(private readonly folder: ConfinedFolder) {}

  /** Tells this version of the image from every other. */
  get key(): string {
    return JSON.stringify([...this.parts].sort().map((path) => [path, this.stamps.get(path)]));
  }

  stampAt(path: string): string | undefined {
    return this.stamps.get(path);
  }

  async find(path: string, isDirectory = false): Promise<FoundFile | undefined> {
    const found = await this.folder.find(path, isDirectory);
    const stamp = found ? stampOf(found.stats) : ABSENT;
    const earlier = this.stamps.get(path) ?? stamp;
    this.stamps.set(path, earlier);
    if (!isDirectory && earlier !== stamp) this.hasMixedVersions = true;
    return found;
  }

  addPart(path: string): void {
    this.parts.add(path);
  }

  /** Whether opening the image again would give the same outcome. */
  areUnchanged(): Promise<boolean> {
    return stillHas(this.folder, this.stamps);
  }
}

/** Whether the version of an image that has this key is still there to be opened. */
export function arePartsUnchanged(folder: ConfinedFolder, key: string): Promise<boolean> {
  return stillHas(folder, JSON.parse(key) as Stamps);
}

async function stillHas(folder: ConfinedFolder, stamps: Stamps): Promise<boolean> {
  for (const [path, stamp] of stamps) {
    await using found = await folder.find(path);
    if ((found ? stampOf(found.stats) : ABSENT) !== stamp) return false;
  }
  return true;
}
