// Walks the directories, and the stream directories and attribute files that hang on their files.

import { yieldOrAbort } from '../../base/cancellation.js';
import type { Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import { FileType, IdentifierFlag } from '../format/file-layouts.js';
import { isName } from '../format/identifier.js';
import { hasNamedType } from '../nodes.js';
import { targetOf, type Target } from '../structures/directory.js';
import { CHAINED_STRATEGY, readFileEntry } from '../structures/icb.js';
import { BlockSet, keyOf } from './block-set.js';
import type { Context } from './context.js';
import { stretchesOf, rootTarget } from './directories.js';
import { DirectoryFlaws, type Directory } from './directory-flaws.js';
import { checkContent } from './file-content.js';
import { checkBlockCount, checkFile } from './file.js';
import { LinkCounts } from './links.js';
import type { MirrorComparison } from './mirror.js';
import { followAttachment, followName, followRoot } from './pointers.js';

const MAX_PATH_LENGTH = 1024;

export interface Totals {
  /** A file with several names is one of `files`, and several of `fileNames`. */
  files: number;
  fileNames: number;
  directories: number;
  maxUniqueId: number;
}

export class TreeWalk {
  readonly totals: Totals = { files: 0, fileNames: 0, directories: 0, maxUniqueId: 0 };
  readonly links: LinkCounts;
  /** The entries that have been seen. */
  private readonly visited = new BlockSet();
  /** Found, but not yet read. */
  private readonly pending: Directory[] = [];

  constructor(
    private readonly context: Context,
    private readonly mirror: MirrorComparison,
  ) {
    this.links = new LinkCounts(context);
  }

  async walkRoots(): Promise<void> {
    const { root, systemStreams } = this.context.fileSet;
    await this.walkRoot(root, '/', FileType.directory);
    if (systemStreams.length > 0 && this.context.dialect.revision >= 0x200)
      await this.walkRoot(systemStreams, '(system streams)', FileType.streamDirectory);
  }

  /** Checks a file that has no name, and all below it, as if it had one. */
  async walkOrphan(entry: FileEntry, path: string): Promise<void> {
    await this.visitNamed(entry.address, entry, path, undefined);
    await this.drain();
  }

  private async walkRoot(address: Address, path: string, fileType: number): Promise<void> {
    const entry = await followRoot(this.context, address, path, fileType);
    if (!entry) return;
    if (fileType === FileType.directory)
      await this.visitNamed(address, entry, path, rootTarget(address));
    else if (await this.enter(address, entry, path))
      this.pending.push({ address, path, parent: undefined });
    await this.drain();
  }

  private async drain(): Promise<void> {
    for (let next = this.pending.pop(); next; next = this.pending.pop())
      await this.checkDirectory(next);
  }

  private async checkDirectory(directory: Directory): Promise<void> {
    const { context } = this;
    const { address, path } = directory;
    const entry = await readFileEntry(context.volume, address);
    const holdsStreams = entry.fileType === FileType.streamDirectory;
    const self = { address, uniqueId: entry.uniqueId, flags: IdentifierFlag.directory };
    const { content, size, flaws: extentFlaws } = await checkContent(context, entry);
    const isWhole = await this.mirror.judgeDirectory(content, size);
    const flaws = new DirectoryFlaws(context, directory, self, !isWhole);
    let subdirectories = 0;

    for await (const stretch of stretchesOf(content, size)) {
      await yieldOrAbort(context.signal);
      flaws.noteStretch(stretch);
      for (const identifier of stretch.identifiers.filter(isName)) {
        const childPath = pathOf(path, holdsStreams ? ':' : '/', identifier.name);
        const child = await followName(context, this.visited, identifier, holdsStreams);
        if ('message' in child) {
          flaws.drop(identifier, childPath, child);
          continue;
        }
        const isDirectory = child.fileType === FileType.directory;
        if (isDirectory) subdirectories++;
        // A file whose name is taken is still walked, which keeps its blocks for lost+found.
        flaws.noteName(identifier, childPath, isDirectory);
        this.noteUniqueId(identifier.uniqueId);
        if (holdsStreams) await this.visitLinked(identifier, child, childPath);
        else await this.visitNamed(identifier, child, childPath, self);
      }
      this.tellProgress();
    }

    const needsRewrite = flaws.report(extentFlaws);
    if (!needsRewrite) checkBlockCount(context, entry, content, path);
    if (!holdsStreams) this.links.settleDirectory(entry, path, subdirectories);
  }

  /** A file or directory that counts in the volume's totals, as streams do not. */
  private async visitNamed(
    address: Address,
    entry: FileEntry,
    path: string,
    parent: Target | undefined,
  ): Promise<void> {
    const { totals } = this;
    if (entry.fileType === FileType.directory) {
      totals.directories++;
      await this.enter(address, entry, path);
      const { partition, block } = address;
      this.pending.push({ address: { partition, block }, path, parent });
      return;
    }
    totals.fileNames++;
    if (await this.visitLinked(address, entry, path)) totals.files++;
  }

  /** `visitFile`, for one that an identifier names. */
  private async visitLinked(address: Address, entry: FileEntry, path: string): Promise<boolean> {
    const isFirst = await this.visitFile(address, entry, path);
    if (this.context.isWritable) this.links.addName(entry, path, isFirst);
    return isFirst;
  }

  /** False if it has been seen before. */
  private async visitFile(address: Address, entry: FileEntry, path: string): Promise<boolean> {
    const isFirst = await this.enter(address, entry, path);
    if (isFirst) await checkFile(this.context, entry, path);
    return isFirst;
  }

  /** Claims an entry and what hangs on it. False if it has been seen before. */
  private async enter(address: Address, entry: FileEntry, path: string): Promise<boolean> {
    if (this.visited.has(keyOf(entry.address))) return false;
    this.visited.add(keyOf(entry.address));
    const { volume, usage } = this.context;
    usage.claimFixed(entry.address);
    if (entry.strategy === CHAINED_STRATEGY || keyOf(address) !== keyOf(entry.address))
      await readFileEntry(volume, address, (block) => usage.claimFixed(block));
    this.noteUniqueId(entry.uniqueId);
    if (hasNamedType(entry) && (entry.attributeFile ?? entry.streams))
      await this.visitAttachments(address, entry, path);
    return true;
  }

  private async visitAttachments(address: Address, owner: FileEntry, path: string): Promise<void> {
    const { attributeFile, streams } = owner;
    const follow = (pointer: Address, fileType: number): Promise<FileEntry | undefined> =>
      followAttachment(this.context, this.visited, owner, path, pointer, fileType);
    const attributes = attributeFile && (await follow(attributeFile, FileType.extendedAttributes));
    if (attributes) await this.visitFile(attributeFile, attributes, `${path} (attributes)`);
    const directory = streams && (await follow(streams, FileType.streamDirectory));
    if (directory && (await this.enter(streams, directory, path))) {
      const parent = this.context.isWritable ? targetOf(address, owner) : undefined;
      this.pending.push({ address: streams, path: `${path} (streams)`, parent });
    }
  }

  private tellProgress(): void {
    const { files = 0, directories = 0 } = this.context.integrity?.use ?? {};
    const done = this.totals.fileNames + this.totals.directories;
    this.context.onProgress?.(done, Math.max(done, files + directories));
  }

  /** One too large to count on from is passed over. */
  private noteUniqueId(uniqueId: number): void {
    if (Number.isSafeInteger(uniqueId + 2))
      this.totals.maxUniqueId = Math.max(this.totals.maxUniqueId, uniqueId);
  }
}

function pathOf(parent: string, separator: string, name: string): string {
  const path = (parent === '/' ? '' : parent) + separator + name;
  return path.length > MAX_PATH_LENGTH ? `...${path.slice(-MAX_PATH_LENGTH)}` : path;
}
