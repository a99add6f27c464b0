// `discfs list`.

import { listMounts } from '../server/mounts.js';
import { jsonOf } from './json.js';
import { printable } from './messages.js';

export async function mountsCommand({ json }: { json?: boolean }): Promise<void> {
  const mounts = await listMounts();
  if (json) {
    console.log(jsonOf(mounts, 2));
    return;
  }
  if (mounts.length === 0) return;
  const rows = [
    ['DIR', 'MODE', 'IMAGE'],
    ...mounts.map(({ directory, writable, alive, source }) =>
      [directory, alive ? (writable ? 'rw' : 'ro') : 'dead', source].map(printable),
    ),
  ];
  const width = Math.max(...rows.map(([directory]) => directory.length));
  for (const [directory, mode, source] of rows)
    console.log(`${directory.padEnd(width)}  ${mode.padEnd(4)}  ${source}`);
}
