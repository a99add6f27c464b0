// Gives orphans names in /lost+found. The next survey puts parent entries and link counts right.

import { DamageError } from '../../base/errors.js';
import type { Address } from '../format/common.js';
import { encodeName } from '../format/encode-names.js';
import type { FileEntry } from '../format/file-entry.js';
import { FileType, FIRST_UNIQUE_ID, IdentifierFlag } from '../format/file-layouts.js';
import { readFileEntry } from '../icb.js';
import { orDamage } from './damage.js';
import {
  newDirectoryEntry,
  readNames,
  replaceNames,
  writeDirectory,
  type Target,
} from './directories.js';
import type { Fix } from './findings.js';
import type { Mender } from './mender.js';

const NAME = 'lost+found';
/** The next survey finds the rest. */
const MAX_AT_ONCE = 100_000;

export class LostAndFound {
  private expected: (Target & { name: string; flags: number })[] = [];

  constructor(private readonly nextUniqueId: () => number) {}

  /** Whichever fix runs first names all the orphans, so that the directory is written once. */
  expect({ address, uniqueId, fileType }: FileEntry, name: string): Fix {
    const flags = fileType === FileType.directory ? IdentifierFlag.directory : 0;
    if (this.expected.length < MAX_AT_ONCE) this.expected.push({ address, uniqueId, name, flags });
    return (mender) => this.adopt(mender);
  }

  private async adopt(mender: Mender): Promise<void> {
    const orphans = this.expected;
    if (orphans.length === 0) return;
    this.expected = [];
    const { volume, fileSet } = mender.context;
    const root = { address: fileSet.root, uniqueId: 0 };
    const home = await this.findOrMake(mender, root);
    const taken = new Set<string>();
    const names = await readNames(volume, home, (identifier) => {
      taken.add(identifier.name);
      return identifier;
    });
    for (const orphan of orphans) {
      let number = 0;
      while (taken.has(numbered(orphan.name, number))) number++;
      names.push({ ...orphan, name: encodeName(numbered(orphan.name, number)) });
    }
    await replaceNames(mender, home, root, names);
  }

  /** A file that has taken the name is left alone. */
  private async findOrMake(mender: Mender, root: Target): Promise<Address> {
    const { volume } = mender.context;
    const rivals = new Map<string, Address>();
    const names = await readNames(volume, root.address, (identifier) => {
      if (identifier.name.startsWith(NAME)) rivals.set(identifier.name, identifier);
      return identifier;
    });
    let number = 0;
    for (let rival; (rival = rivals.get(numbered(NAME, number))); number++) {
      const entry = await orDamage(readFileEntry(volume, rival));
      if (!(entry instanceof DamageError) && entry.fileType === FileType.directory) return rival;
    }
    const { uid, gid } = await readFileEntry(volume, root.address);
    const uniqueId = Math.max(FIRST_UNIQUE_ID, this.nextUniqueId());
    // Without links until it has a name, it is not itself taken for an orphan.
    const [address] = mender.allocateBlocks(root.address.partition, 1);
    await writeDirectory(
      mender,
      address,
      newDirectoryEntry(mender, { uid, gid, uniqueId, links: 0 }),
      root,
      [],
    );
    await mender.barrier();
    names.push({
      address,
      uniqueId,
      name: encodeName(numbered(NAME, number)),
      flags: IdentifierFlag.directory,
    });
    await replaceNames(mender, root.address, root, names);
    return address;
  }
}

function numbered(name: string, number: number): string {
  return number === 0 ? name : `${name}.${number}`;
}
