/** A condition variable. Waiters recheck their condition; notifying nobody costs nothing. */
export class Signal {
  private next: Promise<void> | undefined = undefined;
  private settle: ((outcome?: Promise<void>) => void) | undefined = undefined;

  get hasWaiters(): boolean {
    return this.next !== undefined;
  }

  wait(): Promise<void> {
    return (this.next ??= new Promise((resolve) => (this.settle = resolve)));
  }

  /** With `failure`, the waiters throw it. */
  notify(failure?: Error): void {
    const settle = this.settle;
    if (!settle) return;
    this.next = this.settle = undefined;
    settle(failure && Promise.reject(failure));
  }
}
