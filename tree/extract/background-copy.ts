// The one large file that is being copied while the walk goes on to smaller ones.

import { dirname } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** The walk lets the copy go on after this many entries. */
const ENTRIES_PER_TURN = 8;

export class BackgroundCopy {
  private current: { directory: string; done: Promise<void> } | undefined = undefined;
  private entries = 0;

  /** The last copy must have finished. If `done` rejects, every later `finish` does too. */
  start(path: string, done: Promise<void>): void {
    this.current = { directory: dirname(path), done };
    done.then(
      () => (this.current = undefined),
      () => undefined,
    );
  }

  isIn(directory: string): boolean {
    return directory === this.current?.directory;
  }

  /** Call it for each entry of the walk, and wait for the result if there is one. */
  takeTurn(): Promise<void> | undefined {
    return this.current && ++this.entries % ENTRIES_PER_TURN === 0 ? nextTurn() : undefined;
  }

  async finish(): Promise<void> {
    await this.current?.done;
  }
}
