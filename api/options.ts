// Reading the arguments that `fs/promises` takes. Callers in JavaScript may pass anything.

import { constants } from 'node:fs';
import { inspect } from 'node:util';
import { invalid } from '../base/errors.js';
import { currentUmask } from '../base/umask.js';
import type { FileOpening } from '../tree/writer.js';

export type Options = Record<string, unknown> & { signal?: AbortSignal };

/** Options of Node's that we lack, each with the values that ask for nothing. */
type Lacking = Record<string, readonly unknown[]>;

const READING = ['r', constants.O_RDONLY];
const STREAMS: Lacking = { fd: [], fs: [], autoClose: [true] };

/** An option that Node does not know either is passed over, as Node passes it over. */
const LACKING = {
  stat: { bigint: [false], throwIfNoEntry: [true] },
  readFile: { flag: READING, buffer: [] },
  open: { flags: READING },
  createReadStream: { ...STREAMS, flags: READING },
  createWriteStream: STREAMS,
  rm: { maxRetries: [0], retryDelay: [] },
} satisfies Record<string, Lacking>;

/** A string alone is the encoding. */
export function optionsOf(given: unknown, call?: keyof typeof LACKING): Options {
  if (typeof given === 'string') return { encoding: given };
  const options = (typeof given === 'object' ? (given ?? {}) : {}) as Options;
  for (const [name, harmless] of Object.entries<readonly unknown[]>(call ? LACKING[call] : {})) {
    const value = options[name] ?? undefined;
    if (value !== undefined && !harmless.includes(value)) throw unsupported(name, value);
  }
  return options;
}

function unsupported(name: string, value: unknown): Error {
  return invalid(`the option ${name}: ${inspect(value, { depth: -1 })} is not supported`);
}

/** Returns undefined for bytes. */
export function encodingOf(
  { encoding }: Options,
  byDefault?: BufferEncoding,
): BufferEncoding | undefined {
  if (!encoding) return byDefault;
  if (encoding === 'buffer') return undefined;
  if (typeof encoding === 'string' && Buffer.isEncoding(encoding)) return encoding;
  throw unsupported('encoding', encoding);
}

/** A name or a link's target, as its UTF-8 bytes read in `encoding`. */
export function recode(text: string, encoding: BufferEncoding | undefined): string | Buffer {
  if (encoding === 'utf8') return text;
  return encoding ? Buffer.from(text).toString(encoding) : Buffer.from(text);
}

export function switchOf(options: Options, name: string): boolean {
  const value = options[name] ?? false;
  if (typeof value === 'boolean') return value;
  throw invalid(`${name} is true or false`);
}

export function wholeNumber(name: string, value: unknown, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= most)
    return value;
  throw invalid(`${name} is a whole number from 0 to ${most}`);
}

/** The mode of a new file. */
export function modeOf({ mode }: Options, byDefault: number): number {
  const number = typeof mode === 'string' && /^[0-7]+$/.test(mode) ? parseInt(mode, 8) : mode;
  return wholeNumber('mode', number ?? byDefault, 2 ** 32 - 1) & 0o7777 & ~currentUmask();
}

/** How `writeFile` or a stream treats its file. */
export interface WriteSettings extends FileOpening {
  appends: boolean;
  flushes: boolean;
}

export function writeSettingsOf(options: Options, name: 'flag' | 'flags'): WriteSettings {
  const [mode, flushes] = [modeOf(options, 0o666), switchOf(options, 'flush')];
  const flag = options[name] ?? 'w';
  if (typeof flag !== 'string' || !/^([wa]x?\+?|r\+)$/.test(flag)) throw unsupported(name, flag);
  const creation = flag.includes('x') ? 'exclusive' : 'if absent';
  return {
    creation: flag === 'r+' ? 'never' : creation,
    truncates: flag.startsWith('w'),
    appends: flag.startsWith('a'),
    mode,
    flushes,
  };
}

/** Half a surrogate pair becomes U+FFFD, as it does on its way from Node to the kernel. */
export function pathOf(path: unknown): string {
  if (typeof path === 'string') return path.toWellFormed();
  throw invalid('a path in an image is a string');
}

export function bytesOf(view: NodeJS.ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}
