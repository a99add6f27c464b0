// Finding a name in another case, for a driver's index of a directory that does not change.

import type { Warn } from '../base/warnings.js';

export class FoldedNames {
  /** Maps an upper-case name to the first name that folds to it but is not recorded that way. */
  private readonly others = new Map<string, string>();
  private readonly shared = new Set<string>();

  /** `exact` must be complete, with its names in recorded order. */
  constructor(
    private readonly exact: ReadonlyMap<string, number>,
    private readonly warn: Warn,
  ) {
    for (const name of exact.keys()) {
      const upper = name.toUpperCase();
      if (upper === name) continue;
      if (this.others.has(upper) || exact.has(upper)) this.shared.add(upper);
      else this.others.set(upper, name);
    }
  }

  get size(): number {
    return this.others.size;
  }

  /** Of several matches, the one in upper case wins, or else the first. */
  get(name: string): number | undefined {
    const upper = name.toUpperCase();
    const recorded = this.others.get(upper) ?? upper;
    if (this.shared.has(upper))
      this.warn({
        kind: 'choice',
        problem: `"${name}" matches several names that differ in case`,
        advice: `using "${recorded}"`,
      });
    return this.exact.get(recorded);
  }
}
