import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, DiscfsError, failedTo, invalid } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import { isDead } from '../../fuse/kernel-mount.js';
import {
  canonicalMountPoint,
  FILE_SYSTEM_TYPE,
  mountAt,
  type MountEntry,
} from '../../image/local/mount-table.js';
import {
  isPrivateTo,
  linesOf,
  runtimeDirectories,
  socketPrefix,
  type Command,
  type Message,
} from './protocol.js';

/** A server is told of its unmount at once, unless a copy of the mount keeps it alive. */
const RELEASE_TIMEOUT_MS = 3000;
/** How often a wait looks at the server, and how long it may last before it is explained. */
const [POLL_MS, NOTICE_AFTER_MS] = [250, 10_000];
const [EXIT_POLL_MS, MAX_EXIT_POLLS] = [2, 2500];

export async function findMount(path: string): Promise<MountEntry> {
  const directory = await canonicalMountPoint(path).catch((error: unknown) => {
    throw failedTo(`find ${path}`, error);
  });
  const entry = mountAt(directory);
  if (entry?.type !== FILE_SYSTEM_TYPE) throw invalid(`${path} is not a discfs mount`);
  return entry;
}

export class ControlClient implements Disposable {
  /** Whether the server's process ends with the mount. */
  private isExiting = false;
  private readonly lines: AsyncIterableIterator<string>;

  private constructor(
    private readonly socket: Socket,
    readonly pid: number,
    private readonly directory: string,
    /** Is told what a long wait is for. */
    private readonly warn: Warn,
  ) {
    this.lines = linesOf(socket);
  }

  /**
   * A server that is alive is unreachable if it is another user's, has another /tmp, or is silent
   * for `patienceMs`.
   */
  static async connect(
    entry: MountEntry,
    warn: Warn,
    patienceMs?: number,
  ): Promise<ControlClient | 'dead' | 'unreachable'> {
    const client = await ControlClient.trySockets(entry, warn, patienceMs);
    if (client) return client;
    // Asking this also makes a server that has lost its socket listen again.
    if (await isDead(entry)) return 'dead';
    return (await ControlClient.trySockets(entry, warn, patienceMs)) ?? 'unreachable';
  }

  private static async trySockets(
    { device, userId, directory }: MountEntry,
    warn: Warn,
    patienceMs: number | undefined,
  ): Promise<ControlClient | 'unreachable' | undefined> {
    for (const path of socketsOf(device, userId ?? 0)) {
      const socket = connect(path);
      try {
        await once(socket, 'connect');
      } catch (error) {
        if (codeOf(error) === 'ECONNREFUSED') rmSync(path, { force: true });
        continue;
      }
      const client = new ControlClient(socket, pidOf(path), directory, warn);
      const silence = new AbortController();
      socket.setTimeout(patienceMs ?? 0, () => (silence.abort(), socket.destroy()));
      const hello = await client.next('answer');
      socket.setTimeout(0);
      if (silence.signal.aborted) return 'unreachable';
      if (hello?.type !== 'hello') continue;
      client.isExiting = hello.exitingProcess !== undefined;
      return client;
    }
    return undefined;
  }

  /** Its answer is passed over by `waitForEnd`, which is all that may follow. */
  send(command: Command): void {
    this.socket.write(`${JSON.stringify(command)}\n`);
  }

  async request(command: Command): Promise<unknown> {
    this.send(command);
    const message = await this.next(command === 'sync' ? 'write everything out' : 'answer');
    if (message?.type !== 'answer') throw new DiscfsError('ENOTCONN', 'the mount has ended');
    if (message.error !== undefined) throw new DiscfsError('EIO', message.error);
    return message.value;
  }

  /**
   * After an unmount: waits for the server to end. False if the kernel still holds the mount,
   * unless the server `isCuttingOff` whoever holds it.
   */
  async waitForEnd(isCuttingOff = false): Promise<boolean> {
    const released = this.nextNews('end');
    do {
      const timeout = sleep(RELEASE_TIMEOUT_MS, 'held' as const, { ref: false });
      if ((await Promise.race([released, timeout])) !== 'held') break;
      if (!this.isStopped && !isCuttingOff) return false;
    } while (!this.socket.destroyed);
    const message = await this.nextNews('close the image');
    if (message?.type !== 'ended')
      throw new DiscfsError('EIO', 'the server died before it had finished');
    if (message.error !== undefined) throw new DiscfsError('EIO', message.error);
    for (let polls = 0; this.isExiting && isRunning(this.pid) && polls < MAX_EXIT_POLLS; polls++)
      await sleep(EXIT_POLL_MS);
    return true;
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }

  private get isStopped(): boolean {
    return 'Tt'.includes(stateOf(this.pid));
  }

  private async nextNews(awaited: string): Promise<Message | undefined> {
    const message = await this.next(awaited);
    return message?.type === 'answer' ? this.nextNews(awaited) : message;
  }

  private async next(awaited: string): Promise<Message | undefined> {
    const start = performance.now();
    const watch = setInterval(() => {
      const { isStopped, pid } = this;
      if (!isStopped && performance.now() - start < NOTICE_AFTER_MS) return;
      const cause = isStopped ? `; it is stopped: resume it with kill -CONT ${pid}` : '';
      this.warn({
        kind: 'host',
        problem: `waiting for the server of ${this.directory} (process ${pid}) to ${awaited}${cause}`,
      });
      clearInterval(watch);
    }, POLL_MS);
    const line = await this.lines.next().catch(() => undefined);
    clearInterval(watch);
    return !line || line.done ? undefined : (JSON.parse(line.value) as Message);
  }
}

/** Whether a server is known to be running. It is not asked, so it may be hung. */
export function hasServer({ device, userId = 0 }: MountEntry): boolean {
  return socketsOf(device, userId).some((path) => isRunning(pidOf(path)));
}

function isRunning(pid: number): boolean {
  return !'ZX'.includes(stateOf(pid));
}

/** The letter that ps shows. */
function stateOf(pid: number): string {
  try {
    const status = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return status.charAt(status.lastIndexOf(')') + 2);
  } catch {
    return 'X';
  }
}

function pidOf(socketPath: string): number {
  return Number(/(\d+)\.sock$/.exec(socketPath)?.[1]);
}

function socketsOf(device: string, userId: number): string[] {
  const mayEnter = [0, userId].includes(process.getuid?.() ?? 0);
  return runtimeDirectories(userId)
    .filter((directory) => mayEnter && isPrivateTo(userId, directory))
    .flatMap((directory) =>
      readdirSync(directory)
        .filter((name) => name.startsWith(socketPrefix(device)))
        .map((name) => join(directory, name)),
    );
}
