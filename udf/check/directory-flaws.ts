// Gathers what is wrong with one directory as the walk reads it, and chooses the repair. A bad name
// alone is marked as deleted where it lies; for anything else the directory is written anew.

import type { Stretch } from '../directory-scanner.js';
import { describeAddress, type Address } from '../format/common.js';
import { IdentifierFlag } from '../format/file-layouts.js';
import type { FileIdentifier } from '../format/identifier.js';
import type { Target } from '../structures/directory.js';
import { keyOf } from './block-set.js';
import { reportInTree, type Context } from './context.js';
import { dropIdentifier, readNames, replaceNames } from './directories.js';
import { once, type Fix, type Flaw } from './findings.js';
import type { RepairTransaction } from './repair-transaction.js';

export interface Directory {
  /** What names point to. */
  address: Address;
  path: string;
  /** Undefined where any parent will do. */
  parent: Target | undefined;
}

interface Drop {
  identifier: FileIdentifier;
  path: string;
  flaw: Flaw;
}

export class DirectoryFlaws {
  private readonly names = new Set<string>();
  /** The identifiers that must go, by position. */
  private readonly drops = new Map<number, Drop>();
  /** The positions of those that are wrong about naming a directory. */
  private readonly mistyped = new Set<number>();
  private recordedParent: FileIdentifier | undefined = undefined;

  constructor(
    private readonly context: Context,
    private readonly directory: Directory,
    private readonly self: Target,
    private isDamaged: boolean,
  ) {}

  noteStretch({ identifiers, isDamaged }: Stretch): void {
    this.isDamaged ||= isDamaged;
    const first = identifiers.at(0);
    if (first?.position === 0 && first.flags & IdentifierFlag.parent) this.recordedParent = first;
  }

  /** An identifier that names a sound file. */
  noteName(identifier: FileIdentifier, path: string, isDirectory: boolean): void {
    if (isDirectory !== Boolean(identifier.flags & IdentifierFlag.directory))
      this.mistyped.add(identifier.position);
    if (!this.context.isWritable) return;
    if (this.names.has(identifier.name))
      this.drop(identifier, path, {
        kind: 'directory',
        message: 'an earlier file has the same name',
      });
    this.names.add(identifier.name);
  }

  drop(identifier: FileIdentifier, path: string, flaw: Flaw): void {
    this.drops.set(identifier.position, { identifier, path, flaw });
  }

  /** Call it once the directory has been read. Returns whether it must be written anew. */
  report(extentFlaws: readonly Flaw[]): boolean {
    const { context, directory } = this;
    const stage = 'directories';
    const flaws = [...extentFlaws, ...this.ownFlaws()];
    const rewrite = flaws.length > 0 ? once((repair) => this.rewrite(repair)) : undefined;
    for (const flaw of flaws)
      reportInTree(context, { ...flaw, path: directory.path, stage, fix: rewrite });
    for (const { identifier, path, flaw } of this.drops.values()) {
      const fix: Fix =
        rewrite ?? ((repair) => dropIdentifier(repair, directory.address, identifier));
      reportInTree(context, { ...flaw, path, stage, fix });
    }
    // The fixes keep this object until the survey ends.
    this.names.clear();
    return rewrite !== undefined;
  }

  private ownFlaws(): Flaw[] {
    const { recordedParent } = this;
    const { parent } = this.directory;
    const messages: string[] = [];
    if (this.isDamaged) messages.push('some of its entries are damaged');
    else if (!recordedParent) messages.push('it has no entry for its parent');
    else if (parent && keyOf(recordedParent) !== keyOf(parent.address))
      messages.push(
        `its parent entry points to ${describeAddress(recordedParent)}, not to its parent`,
      );
    if (this.mistyped.size > 0)
      messages.push('an entry takes a directory for a file, or a file for a directory');
    return messages.map((message) => ({ kind: 'directory', message }));
  }

  private async rewrite(repair: RepairTransaction): Promise<void> {
    const { recordedParent } = this;
    const { address, parent } = this.directory;
    const names = await readNames(this.context.volume, address);
    const kept = names.filter(({ identifier }) => !this.drops.has(identifier.position));
    for (const name of kept)
      if (this.mistyped.has(name.identifier.position)) name.flags ^= IdentifierFlag.directory;
    const recorded = recordedParent && { ...recordedParent, address: recordedParent };
    await replaceNames(repair, address, parent ?? recorded ?? this.self, kept);
  }
}
