import { Signal } from '../../base/signal.js';
import { MAX_TRANSFER_PAGES } from '../memory/geometry.js';

const MAX_WRITES = 128;
const MAX_PAGES = 4 * MAX_TRANSFER_PAGES;

/** The writes that one writer has in flight: a few large ones, or many small ones. */
export class WriteWindow {
  readonly writeEnded = new Signal();
  private writes = 0;
  private pages = 0;

  get isEmpty(): boolean {
    return this.writes === 0;
  }

  get isFull(): boolean {
    return this.writes >= MAX_WRITES || this.pages >= MAX_PAGES;
  }

  /** `write` must not reject. */
  add(pages: number, write: Promise<unknown>): void {
    this.writes++;
    this.pages += pages;
    void write.then(() => {
      this.writes--;
      this.pages -= pages;
      this.writeEnded.notify();
    });
  }

  async drain(): Promise<void> {
    while (!this.isEmpty) await this.writeEnded.wait();
  }
}
