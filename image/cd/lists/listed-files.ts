// The files that one track list names, each opened once. Only its own folder, and what lies below, is searched.

import { DiscfsError, ForbiddenError, invalid } from '../../../base/errors.js';
import type { Warn } from '../../../base/warnings.js';
import { decoderFor } from '../../charset.js';
import type { Image } from '../../image.js';
import { stemOf, type Folder } from '../../folder.js';
import { cutShort } from '../../sessions.js';
import type { Track } from '../track.js';

/** A sheet does not say which it uses. The one that gives the name of a file is the right one. */
const CODE_PAGES = [
  'windows-1252',
  'shift_jis',
  'windows-1251',
  'gbk',
  'big5',
  'euc-kr',
  'windows-1250',
  'windows-1253',
  'windows-1254',
  'windows-1255',
  'windows-1256',
  'windows-1257',
  'windows-874',
  'ibm866',
  'koi8-r',
  'macintosh',
];

const folded = (name: string): string => name.normalize('NFC').toLowerCase();
/** What is left of a name when a wrong code page has ruined all that is not ASCII. */
const skeleton = (name: string): string => folded(name).replace(/[^ ->@-~]+/g, '?');

export interface ListedDisc {
  /** Undefined for a DVD, whose files end to end are a plain image. */
  tracks: Track[] | undefined;
  /** The files that hold them, in order. */
  files: Image[];
}

export class ListedFiles {
  private readonly opened = new Map<string, Image>();
  private hasLoss = false;

  constructor(
    readonly folder: Folder,
    readonly listName: string,
    private readonly isLegacy: boolean,
    readonly warn: Warn,
  ) {}

  get all(): Image[] {
    return [...this.opened.values()];
  }

  /** If it is not there, a file with the list's name and one of `extensions` stands in. */
  async open(name: string, extensions: string[] = []): Promise<Image> {
    const file = this.opened.get(name) ?? (await this.find(name, extensions));
    this.opened.set(name, file);
    return file;
  }

  /** Warns if the file ends before `end`. What it has lost is then an error to read. */
  checkHolds(file: Image, end: number): void {
    if (end > file.size) this.noteLoss(cutShort(file, end));
  }

  /** Only the first loss is told. */
  noteLoss(problem: string): void {
    if (!this.hasLoss)
      this.warn({ kind: 'damage', problem, advice: 'some tracks are lost, in whole or in part' });
    this.hasLoss = true;
  }

  /** A sheet and its only file are often renamed together, so that may have its name with one of `extensions`. */
  private async find(recorded: string, extensions: string[]): Promise<Image> {
    const readings = this.readingsOf(recorded);
    const paths = readings.map((name) => name.split(/[\\/]+/).filter((part) => part !== '.'));
    const isAbsolute = /^([\\/]|[a-z]:)/i.test(readings[0]);
    const climbs = paths[0].includes('..');
    const below = isAbsolute || climbs ? [] : paths.filter((parts) => parts.length > 1);
    const bare = paths.map((parts) => (parts.at(-1) ?? '').replace(/^[a-z]:/i, ''));
    for (const parts of below) {
      const file = await this.openBelow(parts);
      if (file) return file;
    }
    const file = await this.openAny('', bare);
    if (file) return file;

    const named = `${this.listName} names "${readings[0]}"`;
    const namesakes = extensions.map((extension) => `${stemOf(this.folder)}.${extension}`);
    const namesake =
      namesakes.length > 0 && !climbs ? await this.openAny('', namesakes) : undefined;
    if (namesake) {
      this.warn({
        kind: 'irregular',
        problem: `${named}, which is not there`,
        advice: `using ${namesake.name}`,
      });
      return namesake;
    }
    if (!isAbsolute && !climbs)
      throw new DiscfsError('ENOENT', `${named}, which is not in its folder`);
    throw new DiscfsError(
      'EACCES',
      `${named}, outside its own folder; put that file beside the sheet`,
    );
  }

  private readingsOf(recorded: string): string[] {
    if (!this.isLegacy || !/[\x80-\xff]/.test(recorded)) return [recorded];
    const bytes = Buffer.from(recorded, 'latin1');
    const readings = ['utf-8', ...CODE_PAGES].flatMap((encoding) => {
      try {
        return decoderFor(encoding, true)(bytes);
      } catch {
        return [];
      }
    });
    return [...new Set([...readings, recorded])];
  }

  private async openBelow(parts: string[]): Promise<Image | undefined> {
    let path = '';
    for (const part of parts.slice(0, -1)) {
      const listing = await this.folder.list(path);
      const name = listing ? this.match(listing, [part]) : part;
      if (name === undefined || !isPlainName(name)) return undefined;
      path += `${name}/`;
    }
    return this.openAny(path, parts.slice(-1));
  }

  private async openAny(path: string, names: string[]): Promise<Image | undefined> {
    const listing = await this.folder.list(path);
    const others = listing?.filter((name) => path + name !== this.folder.ownName);
    // A server lists nothing, so there the usual spellings are asked for.
    const spellings = [...names.slice(0, 4), names[0].toLowerCase(), names[0].toUpperCase()];
    for (const name of others ? [this.match(others, names)] : new Set(spellings)) {
      if (name === undefined || !isPlainName(name)) continue;
      const file = await this.folder.open(path + name, true).catch((error: unknown) => {
        if (error instanceof ForbiddenError) return undefined;
        throw error;
      });
      if (file) return file;
    }
    return undefined;
  }

  private match(listing: string[], names: string[]): string | undefined {
    for (const key of [(name: string): string => name, folded, skeleton]) {
      // Names that are spelled out in full differ for a reason.
      if (key === skeleton && !this.isLegacy && !/[?\ufffd]/.test(names[0])) break;
      const wanted = new Set(names.map(key));
      const found = listing.filter((name) => wanted.has(key(name)));
      if (found.length === 1) return found[0];
      if (found.length === 0) continue;
      const choice = `"${found[0]}" or "${found[1]}"`;
      throw invalid(`${this.listName} names "${names[0]}", which could be ${choice}; correct it`);
    }
    return undefined;
  }
}

function isPlainName(name: string): boolean {
  return name !== '' && name !== '.' && name !== '..';
}
