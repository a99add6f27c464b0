// `discfs ls`.

import { failedTo } from '../base/errors.js';
import type { OptionsOf } from '../base/options.js';
import type { NodeType } from '../fs/volume.js';
import type { DiscOptions } from '../probe/options.js';
import { resolve } from '../tree/paths.js';
import { Reader } from '../tree/reader.js';
import { VolumeSource, type VolumeEntry } from '../tree/sources/volume-source.js';
import { walk } from '../tree/walk.js';
import type { LISTING } from './commands.js';
import { print } from './files.js';
import { jsonOf } from './json.js';
import { printable, reportFailure, warn } from './messages.js';
import { shortSize } from './sizes.js';

type ListFlags = DiscOptions & OptionsOf<typeof LISTING>;

/** Scripts read it as JSON, so a field may be added but never changed. */
interface Details {
  name: string;
  type: NodeType;
  size: number;
  mode: number;
  uid: number | null;
  gid: number | null;
  mtime: string;
  target: string | null;
}

const OUTPUT_CHARACTERS = 64 * 1024;
const TYPE_LETTERS: Record<NodeType, string> = {
  file: '-',
  directory: 'd',
  symlink: 'l',
  block: 'b',
  character: 'c',
  fifo: 'p',
  socket: 's',
};

async function detailsOf(source: VolumeSource, entry: VolumeEntry): Promise<Details> {
  const { path: name, type, size, mode, uid = null, gid = null, modifyTime } = entry;
  const mtime = new Date(modifyTime / 1000).toISOString();
  const target = type === 'symlink' ? await source.readLink(entry) : null;
  return { name, type, size, mode, uid, gid, mtime, target };
}

function longLine({ name, type, size, mode, mtime, target }: Details, flags: ListFlags): string {
  const rights = Array.from('rwxrwxrwx', (letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  const shownSize = flags.humanReadable ? shortSize(size).padStart(5) : `${size}`.padStart(12);
  const time = mtime.replace(/\.\d+Z$/, 'Z');
  return `${TYPE_LETTERS[type]}${rights.join('')} ${shownSize} ${time} ${name}${target === null ? '' : ` -> ${target}`}`;
}

/** Yields a line for each entry, and reports those that cannot be read. */
async function* linesOf(reader: Reader, path: string, flags: ListFlags): AsyncGenerator<string> {
  const { long, json, recursive = false } = flags;
  const fail = (name: string, error: unknown): void =>
    reportFailure(failedTo(`list ${name || path}`, error));
  const source = new VolumeSource(reader);
  const lineOf = async (entry: VolumeEntry): Promise<string> => {
    if (!long && !json) return printable(entry.path);
    const details = await detailsOf(source, entry);
    return json ? jsonOf(details) : printable(longLine(details, flags));
  };
  // As with ls, a link that is named leads to its directory, unless its details are asked for.
  const { attributes } = await resolve(reader.fs, path, !long)
    .catch(() => resolve(reader.fs, path, false))
    .catch((error: unknown) => {
      throw failedTo(`list ${path}`, error);
    });
  const isDirectory = attributes.type === 'directory';
  for (const dots of flags.all && isDirectory ? ['.', '..'] : [])
    yield lineOf(
      source.entryOf((await resolve(reader.fs, `${path}/${dots}`, true)).attributes, dots),
    );
  const top = source.entryOf(attributes, isDirectory ? '' : path);
  for await (const step of walk(source, top, { enters: (entry) => entry === top || recursive })) {
    if (step.kind === 'failure') fail(step.path, step.error);
    if (step.kind !== 'entry' || step.entry.path === '') continue;
    try {
      yield await lineOf(step.entry);
    } catch (error) {
      fail(step.entry.path, error);
    }
  }
}

export async function listCommand(image: string, path: string, flags: ListFlags): Promise<void> {
  await using reader = await Reader.open(image, flags, warn);
  let [text, count] = ['', 0];
  for await (const line of linesOf(reader, path, flags)) {
    text += flags.json ? `${count++ === 0 ? '[' : ','}\n  ${line}` : `${line}\n`;
    if (text.length < OUTPUT_CHARACTERS) continue;
    await print(text);
    text = '';
  }
  if (flags.json) text += count === 0 ? '[]\n' : '\n]\n';
  await print(text);
}
