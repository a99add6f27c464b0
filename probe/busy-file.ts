// Opening a local image that a server may be about to let go of. The kernel lets `umount` return
// while the server is still writing, and the user's next command should not fail for that.

import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../base/errors.js';
import { FILE_SYSTEM_TYPE, mountTable } from '../image/local/mount-table.js';
import { FileImage, type FileImageOptions } from '../image/local/file-image.js';
import { publicName } from './location.js';

const RETRY_MS = 50;
/** How long after the image's last change to go on trying, and how long in all. */
const [QUIET_MS, LONGEST_MS] = [3000, 60_000];

function isMounted(path: string): boolean {
  return mountTable().some(
    ({ type, source }) => type === FILE_SYSTEM_TYPE && source === publicName(path),
  );
}

export interface OpenFileOptions extends FileImageOptions {
  /** Ends the wait. */
  signal?: AbortSignal;
}

export async function openFile(path: string, options: OpenFileOptions): Promise<FileImage> {
  const start = Date.now();
  for (;;) {
    try {
      return await FileImage.open(path, options);
    } catch (error) {
      if (codeOf(error) !== 'EBUSY' || isMounted(path)) throw error;
      const lastChange = Math.max(start, (await stat(path)).mtimeMs);
      if (Date.now() > Math.min(lastChange + QUIET_MS, start + LONGEST_MS)) throw error;
      await sleep(RETRY_MS, undefined, { signal: options.signal });
    }
  }
}
