// The options that say how an image is reached.

import { readFileSync } from 'node:fs';
import { InvalidArgumentError, type Command } from 'commander';
import type { DiscOptions } from '../../probe/options.js';
import { failedTo, invalid } from '../../base/errors.js';
import { parseSize } from '../sizes.js';
import { showUnpacking } from '../unpacking.js';

export interface SourceFlags extends Pick<
  DiscOptions,
  'retries' | 'ignoreEtag' | 'cacheDir' | 'cacheDirSize'
> {
  header?: string[];
  /** In seconds. */
  timeout?: number;
}

export function addSourceOptions(command: Command): Command {
  return command
    .option(
      '--header <HEADER>',
      'for a URL: send "Name: value", or each line of @FILE; may be repeated',
      // Commander would repeat a bad value in its message, so they are checked later.
      (text: string, earlier: string[] | undefined) => [...(earlier ?? []), text],
    )
    .option('--timeout <SECONDS>', 'how long a server may be silent (default: 10)', parseNumber)
    .option('--retries <N>', 'further tries of a failed request (default: 5)', parseNumber)
    .option('--ignore-etag', 'go by size and date, for balanced servers whose ETags differ')
    .option('--cache-dir <DIR>', 'keep what is read in DIR, for later runs too')
    .option('--cache-dir-size <SIZE>', 'the most that DIR holds (default: 10G)', parseSize);
}

export function sourceOf(flags: SourceFlags): DiscOptions {
  const { header, timeout, retries, ignoreEtag, cacheDir, cacheDirSize } = flags;
  return {
    headers: header && parseHeaders(header.flatMap(linesOf)),
    timeoutMs: timeout && timeout * 1000,
    retries,
    ignoreEtag,
    cacheDir,
    cacheDirSize,
    onUnpacking: showUnpacking,
  };
}

function parseNumber(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a number.');
}

function linesOf(argument: string): string[] {
  if (!argument.startsWith('@')) return [argument];
  const path = argument.slice(1);
  try {
    return readFileSync(path, 'latin1')
      .split(/\r?\n/)
      .filter((line) => line.trim() !== '');
  } catch (error) {
    throw failedTo(`read the headers in ${path}`, error);
  }
}

/** A repeated name makes a list (RFC 9110 5.3), which for cookies has its own separator. */
function parseHeaders(lines: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(':');
    if (colon < 1) throw invalid('--header takes "Name: value" or @FILE');
    const name = line.slice(0, colon).toLowerCase();
    const values = [headers.get(name) ?? [], line.slice(colon + 1).trim()].flat();
    headers.set(name, values.join(name === 'cookie' ? '; ' : ', '));
  }
  return Object.fromEntries(headers);
}
