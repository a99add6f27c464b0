// The setuid helper through which an ordinary user mounts and unmounts.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { codeOf, DiscfsError, failedTo } from '../base/errors.js';

const HELPERS = ['fusermount3', 'fusermount'];

export const CONTAINER_ADVICE =
  'a container needs --device /dev/fuse --cap-add SYS_ADMIN --security-opt apparmor=unconfined';
export const WITHOUT_FUSE = '"discfs extract" needs no FUSE';

/** Throws if there is no helper. */
export function checkFusermount(action: string): Promise<void> {
  return runFusermount(action, ['-V']);
}

/** With `socket`, the helper sends the mount's descriptor over it. Throws the helper's complaint. */
export async function runFusermount(
  action: string,
  args: string[],
  socket?: number,
): Promise<void> {
  for (const helper of HELPERS) {
    const child = spawn(helper, args, {
      stdio: ['ignore', 'ignore', 'pipe', socket ?? 'ignore'],
      env: { ...process.env, _FUSE_COMMFD: '3', LC_ALL: 'C' },
    });
    let complaint = '';
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (complaint += text));
    try {
      await once(child, 'close');
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EACCES') continue;
      throw failedTo(`run ${helper}`, error);
    }
    if (child.exitCode === 0) return;
    const reason = complaint.trim().replaceAll('\n', '; ') || `${helper} failed`;
    throw new DiscfsError(
      /busy$/.test(reason) ? 'EBUSY' : 'EPERM',
      `cannot ${action}: ${reason}${/mount failed: (Operation not permitted|Permission denied)/.test(reason) ? `; ${CONTAINER_ADVICE}; ${WITHOUT_FUSE}` : ''}`,
    );
  }
  throw new DiscfsError(
    'ENOENT',
    `cannot ${action}: fusermount3 is not installed; install the fuse3 package; ${WITHOUT_FUSE}`,
  );
}
