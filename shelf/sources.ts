// What an opening of an image has read from the folder, so that a change to any of it can be seen.

import type { ConfinedFolder, Place } from '../image/local/confined-folder.js';
import { stampOf } from '../image/local/unchanging-file.js';

const ABSENT = '';

export class Sources {
  /** By path: the files that were opened or looked for, and the directories that were listed. */
  private readonly stamps = new Map<string, string>();
  /** The paths of the files that make up the image. */
  private readonly parts = new Set<string>();
  private isTorn = false;

  constructor(private readonly folder: ConfinedFolder) {}

  /** Tells this version of the image from every other. */
  get key(): string {
    return JSON.stringify([...this.parts].sort().map((path) => [path, this.stamps.get(path)]));
  }

  stampAt(path: string): string | undefined {
    return this.stamps.get(path);
  }

  async find(path: string, isDirectory = false): Promise<Place | undefined> {
    const place = await this.folder.find(path, isDirectory);
    const stamp = place ? stampOf(place.stats) : ABSENT;
    const earlier = this.stamps.get(path) ?? stamp;
    this.stamps.set(path, earlier);
    if (!isDirectory && earlier !== stamp) this.isTorn = true;
    return place;
  }

  /** Whether a file was replaced between two looks at it, so that no key is true of what was read. */
  get hasMixedVersions(): boolean {
    return this.isTorn;
  }

  addPart(path: string): void {
    this.parts.add(path);
  }

  /** Whether opening the image again would give the same outcome. */
  areUnchanged(): Promise<boolean> {
    return this.stillHave(this.stamps.keys());
  }

  /** Whether this version of the image is still there to be opened. */
  arePartsUnchanged(): Promise<boolean> {
    return this.stillHave(this.parts);
  }

  private async stillHave(paths: Iterable<string>): Promise<boolean> {
    for (const path of paths) {
      await using place = await this.folder.find(path);
      if ((place ? stampOf(place.stats) : ABSENT) !== this.stamps.get(path)) return false;
    }
    return true;
  }
}
