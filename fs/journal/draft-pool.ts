// Blocks for drafts. A new buffer costs more than all else that a small transaction does with it.

const MAX_SPARES = 256;

export class DraftPool {
  private readonly spares: Buffer[] = [];
  private lent: Buffer[] = [];

  constructor(private readonly blockSize: number) {}

  /** Returns a block that may hold anything, and is good until its transaction has committed. */
  take(): Buffer {
    const bytes = this.spares.pop() ?? Buffer.allocUnsafeSlow(this.blockSize);
    if (this.spares.length + this.lent.length < MAX_SPARES) this.lent.push(bytes);
    return bytes;
  }

  /** What an aborted transaction left behind may still refer to its blocks, so they are not kept. */
  noteEnd(isCommitted: boolean): void {
    if (isCommitted) this.spares.push(...this.lent);
    this.lent = [];
  }
}
