// The starter's end of the channel to a server.

import type { ChildProcess } from 'node:child_process';
import { DiscfsError, failedTo } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { abortError } from '../base/abort.js';
import type { MountOptions } from './options.js';
import { errorOf, type Lifetime, type Order, type Report } from './protocol.js';

export class ServerLink {
  /** Settles when the server has gone. Rejects unless it ended with everything on the image. */
  readonly closed: Promise<void>;
  private onReady: ((directory: string) => void) | undefined = undefined;
  private onUnpacking: MountOptions['onUnpacking'] = undefined;
  private onRefused: ((error: Error) => void) | undefined = undefined;
  private unmounting: Promise<void> | undefined = undefined;

  constructor(
    private readonly server: ChildProcess,
    warn: Warn,
  ) {
    let failure: Error | undefined = new DiscfsError(
      'EIO',
      'the server died before it had finished; `discfs mount -f` shows why',
    );
    server.on('message', (report: Report) => {
      if (report.type === 'warning') warn(report.warning);
      else if (report.type === 'unpacking') this.onUnpacking?.(report.doneBytes, report.totalBytes);
      else if (report.type === 'ready') this.onReady?.(report.directory);
      else if (report.type === 'refused') this.onRefused?.(errorOf(report));
      else failure = report.failure && errorOf(report.failure);
    });
    // A process's last messages may come after the news of its exit.
    const events = ['exit', 'disconnect'].map(
      (name) => new Promise((end) => server.once(name, end)),
    );
    this.closed = new Promise((resolve, reject) => {
      server.once('error', (error) => reject(failedTo('start the server', error)));
      void Promise.all(events).then(() => (failure ? reject(failure) : resolve()));
    });
    this.closed.catch(() => undefined);
  }

  /** Returns the mount point's real path. If it rejects, the server has gone. */
  async start(
    image: string,
    directory: string,
    { signal, ...given }: MountOptions,
    lifetime: Lifetime,
  ): Promise<string> {
    const cancel = (): void => {
      if (this.server.connected) this.server.disconnect();
    };
    signal?.addEventListener('abort', cancel);
    try {
      const options = Object.fromEntries(
        Object.entries(given).filter(([, value]) => typeof value !== 'function'),
      );
      this.onUnpacking = given.onUnpacking;
      this.server.ref();
      this.send({ type: 'mount', image: asSeenByChild(image), directory, options, lifetime });
      return await new Promise((resolve, reject) => {
        this.onReady = (mounted) => {
          if (!signal?.aborted) resolve(mounted);
        };
        this.closed.then(() => reject(new DiscfsError('ENOTCONN', 'the mount has ended')), reject);
      });
    } catch (error) {
      cancel();
      throw signal?.aborted ? abortError(signal) : error;
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  /** Rejects if it stays mounted, and otherwise resolves once the server has gone. */
  unmount(): Promise<void> {
    return (this.unmounting ??= new Promise<void>((resolve, reject) => {
      this.onRefused = reject;
      this.closed.then(resolve, () => resolve());
      this.send({ type: 'unmount' });
    }).finally(() => (this.unmounting = undefined)));
  }

  /** If the server has gone, `closed` says so. */
  private send(order: Order): void {
    if (this.server.connected) this.server.send(order, () => undefined);
  }
}

function asSeenByChild(path: string): string {
  return path.replace(/^\/(?:proc\/self|dev)(?=\/fd\/)/, `/proc/${process.pid}`);
}
