// A directory's names, indexed as far as anybody has read.
//
// Lookups and listings extend the index from the front, so the directory is scanned for it only
// once. Of two entries with one name the first keeps it, and the later gets "#" and its position.

import { damaged } from '../base/errors.js';
import { FoldedNames } from '../fs/folded-names.js';
import { scanDirectory, tryReadIdentifier, type Stretch } from './directory-scanner.js';
import { IdentifierFlag } from './format/file-layouts.js';
import { isName, type FileIdentifier } from './format/identifier.js';
import { markName } from './format/names.js';
import { MAX_DIRECTORY_ENTRIES } from './limits.js';
import type { Content } from './structures/content.js';

/** UDF 1.50 keeps the list of bad packets as a hidden file of the root. */
const FORMAT_FILES = new Set(['Non-Allocatable Space', 'Non-Allocatable List']);

export class DirectoryIndex {
  /** Whether entries were lost. A name that is not found may then be among them. */
  isDamaged = false;
  /** Each name's position in the directory. */
  protected readonly positions = new Map<string, number>();
  /** The names that differ from what is recorded at their positions. */
  protected readonly renamed = new Map<number, string>();
  protected indexedBytes = 0;
  private folded: FoldedNames | undefined = undefined;
  private extension: Promise<Stretch> | undefined = undefined;

  constructor(
    readonly content: Content,
    public size: number,
    private readonly isRoot: boolean,
    private readonly onGrowth: () => void,
  ) {}

  /** A measure of its memory. */
  get weight(): number {
    return 64 + this.positions.size + (this.folded?.size ?? 0) + this.content.runs.size;
  }

  /** `ignoresCase` is only for a directory that does not change. */
  async find(name: string, ignoresCase = false): Promise<FileIdentifier | undefined> {
    while (!this.positions.has(name) && this.indexedBytes < this.size) await this.extend();
    let position = this.positions.get(name);
    if (position === undefined && ignoresCase) {
      if (!this.folded) {
        this.folded = new FoldedNames(this.positions, this.content.volume.medium.warn);
        this.onGrowth();
      }
      position = this.folded.get(name);
    }
    if (position !== undefined) return this.identifierAt(position);
    if (this.isDamaged)
      throw damaged(`${this.describe()} is damaged, and a name may be among its lost entries`);
    return undefined;
  }

  /** Does what `find` does, if that needs no waiting and nothing is wrong. Null means absent. */
  tryFind(name: string, ignoresCase = false): FileIdentifier | null | undefined {
    const position = this.positions.get(name);
    if (position !== undefined) return tryReadIdentifier(this.content, this.size, position);
    return this.indexedBytes < this.size || this.isDamaged || ignoresCase ? undefined : null;
  }

  /** The first entry should be the parent's. */
  async parent(): Promise<FileIdentifier | undefined> {
    const first = this.size > 0 ? await this.identifierAt(0) : undefined;
    return first && first.flags & IdentifierFlag.parent ? first : undefined;
  }

  /** The files listed in one stretch from `position` on, and where the next stretch starts. */
  async entriesFrom(position: number): Promise<Stretch> {
    while (this.indexedBytes < position && this.indexedBytes < this.size) await this.extend();
    const stretch = await (position === this.indexedBytes ? this.extend() : this.scan(position));
    // A stretch that was read again may reach past the index.
    while (this.indexedBytes < Math.min(stretch.end, this.size)) await this.extend();
    for (const identifier of stretch.identifiers)
      identifier.name = this.renamed.get(identifier.position) ?? identifier.name;
    // In a directory that has shrunk and grown again, `position` may be within a name.
    const identifiers = stretch.identifiers.filter(
      (identifier) => this.positions.get(identifier.name) === identifier.position,
    );
    return { ...stretch, identifiers };
  }

  protected extend(): Promise<Stretch> {
    return (this.extension ??= this.scan(this.indexedBytes)
      .then((stretch) => this.add(stretch))
      .finally(() => (this.extension = undefined)));
  }

  protected note(identifier: FileIdentifier): void {
    const { position, flags } = identifier;
    let { name } = identifier;
    if (!isName(identifier)) return;
    if (this.isRoot && flags & IdentifierFlag.hidden && FORMAT_FILES.has(name)) return;
    for (let attempt = 0; this.positions.has(name); attempt++) {
      name = markName(identifier.name, attempt === 0 ? `#${position}` : `#${position}-${attempt}`);
      this.renamed.set(position, name);
    }
    this.positions.set(name, position);
  }

  private add(stretch: Stretch): Stretch {
    if (this.positions.size > MAX_DIRECTORY_ENTRIES) {
      throw damaged(`${this.describe()} has more than ${MAX_DIRECTORY_ENTRIES} entries`);
    }
    for (const identifier of stretch.identifiers) this.note(identifier);
    if (stretch.isDamaged && !this.isDamaged) {
      this.content.volume.medium.warn({
        kind: 'damage',
        problem: `${this.describe()} is damaged`,
        advice: 'some of its entries are lost',
      });
      this.isDamaged = true;
    }
    this.indexedBytes = stretch.end;
    this.onGrowth();
    return stretch;
  }

  private async identifierAt(position: number): Promise<FileIdentifier | undefined> {
    return (
      tryReadIdentifier(this.content, this.size, position) ??
      (await this.scan(position, 1)).identifiers.at(0)
    );
  }

  private scan(position: number, length?: number): Promise<Stretch> {
    return scanDirectory(this.content, this.size, position, length);
  }

  private describe(): string {
    return this.content.describe('directory');
  }
}
