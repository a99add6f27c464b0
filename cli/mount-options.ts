import type { MountOptions } from '../server/options.js';
import { invalid } from '../base/errors.js';
import { selectionOf, type SelectionFlags } from './commands/selection-options.js';
import { sourceOf, type SourceFlags } from './commands/source-options.js';

export interface MountFlags
  extends
    SelectionFlags,
    SourceFlags,
    Pick<
      MountOptions,
      'writeThrough' | 'cacheSize' | 'cachePolicy' | 'trace' | 'journal' | 'transport'
    > {
  foreground?: boolean;
  rw?: boolean;
  o?: MountOptions;
}

export function mountOptionsOf(flags: MountFlags): MountOptions {
  const { cacheSize, cachePolicy, trace, journal, transport, rw, o } = flags;
  const writeThrough = flags.writeThrough ?? o?.writeThrough;
  if (rw && o?.writable === false) throw invalid('--rw and -o ro contradict each other');
  const writable = rw ?? o?.writable;
  if (flags.writeThrough && !writable) throw invalid('--write-through needs --rw');
  return {
    ...o,
    ...selectionOf(flags),
    ...sourceOf(flags),
    charset: flags.charset ?? o?.charset,
    writable,
    writeThrough,
    cacheSize,
    cachePolicy,
    transport,
    trace,
    journal,
  };
}
