// The options that say which part of an image is meant, and how to read it.

import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Selection } from '../../probe/options.js';
import { parseSize } from '../sizes.js';

export type SelectionFlags = Selection;

function parseOrdinal(text: string): number {
  if (/^0*[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a number from 1, as `discfs info` lists them.');
}

export function addSelectionOptions(command: Command): Command {
  return command
    .option('--raw', 'show the image, its partitions, boot images and tracks as plain files')
    .addOption(
      new Option('--type <TYPE>', 'read only this file system').choices([
        'udf',
        'iso9660',
        'fat',
        'exfat',
      ]),
    )
    .option(
      '--partition <N>',
      'read this partition (default: the first with a volume)',
      parseOrdinal,
    )
    .option('--boot <N>', 'read this El Torito boot image', parseOrdinal)
    .option('--session <N>', 'read this session (default: the last)', parseOrdinal)
    .option('--offset <BYTES>', 'skip this much of the image, such as 1M', parseSize)
    .option('--charset <NAME>', 'of names that are not Unicode, such as cp850 or shift_jis')
    .option('--ignore-case', 'find names in any case, as Windows does')
    .option('--no-verify', 'read raw sectors whose checksums are wrong, as after a patch');
}

export function selectionOf(flags: SelectionFlags): Selection {
  const { raw, type, partition, boot, session, offset, charset, ignoreCase, verify } = flags;
  return { raw, type, partition, boot, session, offset, charset, ignoreCase, verify };
}
