// Buffers for bytes that are only on their way elsewhere. At the rate of a stream, fresh ones would
// cost page faults, and memory until they are collected.

const MAX_SPARES = 8;

/** The bytes may hold anything, and must not be used once it is disposed of. */
class Scratch implements Disposable {
  constructor(
    readonly bytes: Buffer,
    private readonly whole: Buffer,
    private readonly spares: Buffer[] | undefined,
  ) {}

  [Symbol.dispose](): void {
    if (this.spares && this.spares.length < MAX_SPARES) this.spares.push(this.whole);
  }
}

/** A length outside its bounds gets a buffer of its own. */
export class ScratchPool {
  private readonly spares: Buffer[] = [];

  constructor(
    private readonly minBytes: number,
    private readonly maxBytes: number,
    private readonly allocate: (length: number) => Buffer,
  ) {}

  take(length: number): Scratch {
    const spares = length >= this.minBytes && length <= this.maxBytes ? this.spares : undefined;
    const whole = spares?.pop() ?? this.allocate(spares ? this.maxBytes : length);
    return new Scratch(whole.subarray(0, length), whole, spares);
  }
}

/** It fits a paging read of 1 MiB, with what a CD's sectors add to that. */
export const readScratch = new ScratchPool(64 * 1024, 1280 * 1024, (length) =>
  Buffer.allocUnsafe(length),
);
