import { asError } from './errors.js';

/** Undoes a sequence of steps, last first. A step that fails does not stop the others. */
export class Cleanup {
  private readonly steps: (() => Promise<void> | void)[] = [];

  add(step: () => Promise<void> | void): void {
    this.steps.push(step);
  }

  /** Throws the first failure, which is the nearest to the cause. */
  async run(): Promise<void> {
    let failure: Error | undefined;
    for (let step = this.steps.pop(); step; step = this.steps.pop()) {
      try {
        await step();
      } catch (error) {
        failure ??= asError(error);
      }
    }
    if (failure) throw failure;
  }

  /** Runs `setUp`, and undoes its steps if it throws. */
  async unlessDone<T>(setUp: () => Promise<T>): Promise<T> {
    try {
      return await setUp();
    } catch (error) {
      await this.run().catch(() => undefined);
      throw error;
    }
  }
}
