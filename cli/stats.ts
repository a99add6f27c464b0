// `discfs stats`.

import { setTimeout as sleep } from 'node:timers/promises';
import { StatisticsReader, type MountStatistics } from '../server/stats.js';
import { codeOf } from '../base/errors.js';
import { warn } from './messages.js';
import { renderStatistics } from './stats-view.js';

export interface StatsFlags {
  json?: boolean;
  watch?: boolean;
}

const WATCH_MS = 1000;
const [HOME, CLEAR_LINE, CLEAR_BELOW] = ['\x1b[H', '\x1b[K', '\x1b[J'];
/** Another screen, with no cursor and no wrapping; and back. */
const [ENTER, LEAVE] = ['\x1b[?1049h\x1b[?25l\x1b[?7l', '\x1b[?7h\x1b[?25h\x1b[?1049l'];

export async function statsCommand(directory: string, { json, watch }: StatsFlags): Promise<void> {
  using reader = await StatisticsReader.open(directory, warn);
  const isTerminal = process.stdout.isTTY && process.env.TERM !== 'dumb';
  const colour = isTerminal && !process.env.NO_COLOR;
  if (!watch) {
    const now = await reader.read();
    console.log(
      json
        ? JSON.stringify(now, undefined, 2)
        : renderStatistics(now, undefined, colour).join('\n'),
    );
    return;
  }

  const isLive = isTerminal && !json;
  if (isLive) {
    process.stdout.write(ENTER);
    process.on('exit', () => process.stdout.write(LEAVE));
  }
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());
  let last: { statistics: MountStatistics; time: number } | undefined;
  for (;;) {
    if (last) await sleep(WATCH_MS);
    const now = await reader.read().catch((error: unknown) => {
      if (codeOf(error) !== 'ENOTCONN') throw error;
      return undefined;
    });
    if (!now) return;
    const time = performance.now();
    const lines = json
      ? [JSON.stringify(now)]
      : renderStatistics(now, last && { ...last, seconds: (time - last.time) / 1000 }, colour);
    process.stdout.write(
      isLive
        ? HOME + lines.join(`${CLEAR_LINE}\n`) + CLEAR_BELOW
        : `${lines.join('\n')}\n${json ? '' : '\n'}`,
    );
    last = { statistics: now, time };
  }
}
