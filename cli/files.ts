// `discfs ls`, `cat` and `extract`: an image's files without a mount.

import { once } from 'node:events';
import { extract, measure } from '../api/extract/extract.js';
import { walk } from '../api/extract/tree-walk.js';
import { CHUNK_BYTES, Reader } from '../api/reader.js';
import { failedTo } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { Attributes, NodeType } from '../fs/volume.js';
import { selectionOf, type SelectionFlags } from './commands/selection-options.js';
import { sourceOf, type SourceFlags } from './commands/source-options.js';
import { printable, reportFailure, warn } from './messages.js';
import type { Progress } from './progress.js';

export type ReadingFlags = SelectionFlags & SourceFlags;

export interface ListFlags extends ReadingFlags {
  long?: boolean;
  recursive?: boolean;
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

function openReader(image: string, flags: ReadingFlags, onWarning = warn): Promise<Reader> {
  return Reader.open(image, { ...selectionOf(flags), ...sourceOf(flags) }, onWarning);
}

async function print(data: string | Buffer): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}

async function longLine(reader: Reader, name: string, attributes: Attributes): Promise<string> {
  const { type, size, modifyTime, id } = attributes;
  const mode = reader.fs.presentation.mode(attributes);
  const rights = Array.from('rwxrwxrwx', (letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  const time = new Date(modifyTime / 1000).toISOString().replace(/\.\d+Z$/, 'Z');
  const target = type === 'symlink' ? ` -> ${await reader.fs.readLink(id)}` : '';
  return `${TYPE_LETTERS[type]}${rights.join('')} ${`${size}`.padStart(12)} ${time} ${name}${target}`;
}

export async function listCommand(image: string, path: string, flags: ListFlags): Promise<void> {
  await using reader = await openReader(image, flags);
  const fail = (name: string, error: unknown): void =>
    reportFailure(failedTo(`list ${name || path}`, error));
  // As with ls, a link that is named leads to its directory, unless its details are asked for.
  const { attributes } = await reader
    .resolve(path, !flags.long)
    .catch(() => reader.resolve(path, false))
    .catch((error: unknown) => {
      throw failedTo(`list ${path}`, error);
    });
  const top = { path: attributes.type === 'directory' ? '' : path, attributes };
  let text = '';
  for await (const step of walk(reader, top, (name) => name === '' || flags.recursive === true)) {
    if (step.kind === 'failure') fail(step.path, step.error);
    if (step.kind !== 'entry' || step.path === '') continue;
    try {
      const line = flags.long ? await longLine(reader, step.path, step.attributes) : step.path;
      text += `${printable(line)}\n`;
    } catch (error) {
      fail(step.path, error);
    }
    if (text.length < OUTPUT_CHARACTERS) continue;
    await print(text);
    text = '';
  }
  await print(text);
}

export async function catCommand(image: string, path: string, flags: ReadingFlags): Promise<void> {
  await using reader = await openReader(image, flags);
  try {
    using file = await reader.openFile(path);
    for (let offset = 0; offset < file.fcb.size; offset += CHUNK_BYTES)
      await print(await reader.read(file, offset, CHUNK_BYTES));
  } catch (error) {
    throw failedTo(`read ${path}`, error);
  }
}

export async function extractCommand(
  image: string,
  directory: string,
  named: string[],
  flags: ReadingFlags,
): Promise<void> {
  let progress: Progress | undefined;
  let start = (): Progress | undefined => undefined;
  const aboveTheBar = (say: () => void): void => {
    progress?.stop();
    say();
    progress = start();
  };
  const onWarning: Warn = (warning) => aboveTheBar(() => warn(warning));
  await using reader = await openReader(image, flags, onWarning);
  const paths = named.length > 0 ? named : ['/'];
  if (process.stderr.isTTY) {
    const { startProgress } = await import('./progress.js');
    const total = await measure(reader, paths);
    start = () => startProgress('extracting', total);
    progress = start();
  }
  try {
    await extract(reader, directory, paths, {
      onWarning,
      onFailure: (message) => aboveTheBar(() => reportFailure(message)),
      onProgress: (doneBytes) => progress?.update(doneBytes),
    });
  } finally {
    progress?.stop();
    start = () => undefined;
  }
}
