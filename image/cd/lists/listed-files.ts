// The files that one track list names, each opened once.

import type { Image } from '../../image.js';
import type { Track } from '../track.js';
import { FileFinder } from './file-finder.js';

export interface ListedDisc {
  /** Undefined for a DVD, whose files end to end are a plain image. */
  tracks: Track[] | undefined;
  /** The files that hold them, in order. */
  files: Image[];
}

export class ListedFiles extends FileFinder {
  private readonly opened = new Map<string, Image>();
  private hasLoss = false;

  get all(): Image[] {
    return [...this.opened.values()];
  }

  /** If it is not there, a file with the list's name and one of `extensions` stands in. */
  async open(name: string, extensions: string[] = []): Promise<Image> {
    const file = this.opened.get(name) ?? (await this.find(name, extensions));
    this.opened.set(name, file);
    return file;
  }

  /** Warns if the file ends before `end`. What it has lost is then an error to read. */
  checkHolds(file: Image, end: number): void {
    if (end > file.size)
      this.noteLoss(`${file.name} is cut short: ${file.size} bytes of at least ${end}`);
  }

  /** Only the first loss is told. */
  noteLoss(problem: string): void {
    if (!this.hasLoss)
      this.warn({ kind: 'damage', problem, advice: 'some tracks are lost, in whole or in part' });
    this.hasLoss = true;
  }
}
