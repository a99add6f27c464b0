// One change to a volume's metadata.
//
// It works on drafts, which are private copies of blocks. Nothing is visible, to readers or to the
// image, until it commits; and if it is aborted instead, nothing has happened.

export interface Draft<Address> {
  readonly address: Address;
  readonly bytes: Buffer;
  /** The block has just been allocated, so what it held before is unknown and unused. */
  readonly isNew: boolean;
  /** Finishes the bytes once they have stopped changing, as by writing their checksum. */
  seal?: () => void;
}

/** A driver says how its blocks are addressed and read. */
export abstract class Transaction<Address> {
  protected readonly drafts = new Map<number, Draft<Address>>();
  private readonly commitActions: (() => void)[] = [];
  private readonly abortActions: (() => void)[] = [];

  onCommit(action: () => void): void {
    this.commitActions.push(action);
  }

  /** These run in reverse order. */
  onAbort(action: () => void): void {
    this.abortActions.push(action);
  }

  /** Returns the block's bytes, to be changed in place. */
  async edit(address: Address): Promise<Buffer> {
    const known = this.drafts.get(this.keyOf(address));
    return (known ?? this.put(address, await this.read(address), false)).bytes;
  }

  /** Replaces a whole block. */
  put(address: Address, bytes: Buffer, isNew: boolean): Draft<Address> {
    const key = this.keyOf(address);
    const draft = { address, bytes, isNew: isNew || this.drafts.get(key)?.isNew === true };
    this.drafts.set(key, draft);
    return draft;
  }

  /** Seals the drafts, and hands them over in the order in which they were begun. */
  takeDrafts(): Draft<Address>[] {
    const drafts = [...this.drafts.values()];
    this.drafts.clear();
    for (const draft of drafts) draft.seal?.();
    return drafts;
  }

  protected committed(): void {
    this.abortActions.length = 0;
    for (const action of this.commitActions.splice(0)) action();
  }

  aborted(): void {
    for (const action of this.abortActions.reverse()) action();
  }

  protected abstract keyOf(address: Address): number;

  /** Returns a copy of the block. */
  protected abstract read(address: Address): Promise<Buffer>;
}
