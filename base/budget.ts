// One bound on memory for a whole mount. Whatever grows with the images or with their use has an
// account here, and those that can give memory back are asked to when the sum is over the bound.
//
// A charge never fails and never waits, and each holder keeps what it needs to make progress. So a
// budget that is too small for its images is exceeded, and nothing starves.

/** In the order in which they are asked to give back: the cheapest to make again comes first. */
const HOLDERS = [
  'lentViews',
  'pages',
  'chunks',
  'files',
  'directories',
  'shelf',
  'tables',
  'threads',
] as const;

export type Holder = (typeof HOLDERS)[number];

/** Lets go of about that many bytes, or of as many as it can spare, and lowers its account. */
type GiveBack = (bytes: number) => void;

export class Account {
  bytes = 0;
  private isClosed = false;

  constructor(
    private readonly budget: Budget,
    readonly holder: Holder,
    readonly giveBack?: GiveBack,
  ) {}

  /** A negative number releases. */
  charge(bytes: number): void {
    if (!this.isClosed) this.budget.post(this, bytes);
  }

  /** Says what is held now. The budget does not keep an account that holds nothing. */
  set(bytes: number): void {
    this.charge(bytes - this.bytes);
  }

  /** Releases all, and ignores the charges of work that is still under way. */
  close(): void {
    this.set(0);
    this.isClosed = true;
  }
}

export class Budget {
  /** Negative while the budget is exceeded. */
  freeBytes: number;
  private readonly accounts = new Set<Account>();
  private isCollecting = false;

  constructor(readonly size: number) {
    this.freeBytes = size;
  }

  /** `giveBack` is never called during a charge, but only where another request could run. */
  account(holder: Holder, giveBack?: GiveBack): Account {
    return new Account(this, holder, giveBack);
  }

  heldBytes(): Record<Holder, number> {
    const held = Object.fromEntries(HOLDERS.map((holder) => [holder, 0])) as Record<Holder, number>;
    for (const { holder, bytes } of this.accounts) held[holder] += bytes;
    return held;
  }

  /** Only an Account calls this. */
  post(account: Account, bytes: number): void {
    if (account.bytes === 0) this.accounts.add(account);
    if ((account.bytes += bytes) === 0) this.accounts.delete(account);
    if ((this.freeBytes -= bytes) >= 0 || bytes <= 0 || this.isCollecting) return;
    this.isCollecting = true;
    queueMicrotask(() => this.collect());
  }

  private collect(): void {
    for (const holder of HOLDERS) {
      for (const account of this.accounts)
        if (account.holder === holder && this.freeBytes < 0) account.giveBack?.(-this.freeBytes);
    }
    this.isCollecting = false;
  }
}
