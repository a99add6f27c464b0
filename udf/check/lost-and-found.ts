// Gives orphans names in /lost+found. The next survey puts parent entries and link counts right.

import { noneIfDamage } from '../../base/errors.js';
import type { Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import { FileType, FIRST_UNIQUE_ID, IdentifierFlag } from '../format/file-layouts.js';
import { encodeName } from '../format/names.js';
import { storeDirectory, targetOf, type Target } from '../structures/directory.js';
import { readFileEntry } from '../structures/icb.js';
import { newDirectoryEntry, readNames, replaceNames, rootTarget } from './directories.js';
import type { Fix } from './findings.js';
import type { RepairTransaction } from './repair-transaction.js';

const NAME = 'lost+found';
/** The next survey finds the rest. */
const MAX_AT_ONCE = 100_000;

export class LostAndFound {
  private expected: (Target & { name: string })[] = [];

  constructor(private readonly nextUniqueId: () => number) {}

  /** Whichever fix runs first names all the orphans, so that the directory is written once. */
  expect(entry: FileEntry, name: string): Fix {
    if (this.expected.length < MAX_AT_ONCE)
      this.expected.push({ ...targetOf(entry.address, entry), name });
    return (repair) => this.adopt(repair);
  }

  private async adopt(repair: RepairTransaction): Promise<void> {
    const orphans = this.expected;
    if (orphans.length === 0) return;
    this.expected = [];
    const { volume, fileSet } = repair.context;
    const root = rootTarget(fileSet.root);
    const home = await this.findOrMake(repair, root);
    const old = await readNames(volume, home);
    const taken = new Set(old.map(({ identifier }) => identifier.name));
    const added = orphans.map((orphan) => {
      let number = 0;
      while (taken.has(numbered(orphan.name, number))) number++;
      return { ...orphan, name: encodeName(numbered(orphan.name, number)) };
    });
    await replaceNames(repair, home, root, [...old, ...added]);
  }

  /** A file that has taken the name is left alone. */
  private async findOrMake(repair: RepairTransaction, root: Target): Promise<Address> {
    const { volume } = repair.context;
    const names = await readNames(volume, root.address);
    const rivals = new Map(names.map(({ identifier }) => [identifier.name, identifier]));
    let number = 0;
    for (let rival; (rival = rivals.get(numbered(NAME, number))); number++) {
      const entry = await readFileEntry(volume, rival).catch(noneIfDamage);
      if (entry?.fileType === FileType.directory) return rival;
    }
    const { uid, gid } = await readFileEntry(volume, root.address);
    const uniqueId = Math.max(FIRST_UNIQUE_ID, this.nextUniqueId());
    // Without links until it has a name, it is not itself taken for an orphan.
    const address = repair.allocateBlock(root.address.partition);
    repair.putEntry(address, newDirectoryEntry(repair, { uid, gid, uniqueId, links: 0 }), true);
    await storeDirectory(repair, address, root, []);
    const name = encodeName(numbered(NAME, number));
    const added = { address, uniqueId, name, flags: IdentifierFlag.directory };
    await replaceNames(repair, root.address, root, [...names, added]);
    await repair.commit();
    return address;
  }
}

function numbered(name: string, number: number): string {
  return number === 0 ? name : `${name}.${number}`;
}
