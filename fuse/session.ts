// One connection to the kernel, from INIT until it is unmounted. Each request is answered at once
// or handed to a promise, so any number of them are in flight together.

import { constants } from 'node:os';
import { DiscfsError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { FileSystem } from '../fs/file-system.js';
import { changeRequests } from './change-requests.js';
import type { Channel } from './channel.js';
import { dataRequests } from './data-requests.js';
import { Exchange, type Handlers } from './exchange.js';
import { nameRequests } from './name-requests.js';
import { InitFlag, MAJOR_VERSION, OLDEST_MINOR_VERSION, Opcode, WANTED_FLAGS } from './protocol.js';
import type { Connection, TransportOptions } from './transport.js';
import { xattrRequests } from './xattr-requests.js';

/** `onDisconnect` runs as soon as the kernel lets go, while requests may still be in flight. */
export function serve(
  fs: FileSystem,
  channel: Channel,
  warn: Warn,
  { onDisconnect, onStatfs, directIo = false }: Partial<TransportOptions> = {},
): Omit<Connection, 'disconnect'> {
  const exchange = new Exchange(fs, channel, warn, directIo);
  const { request, reply } = exchange;
  let settleReady: (failure?: Error) => void;
  const ready = new Promise<void>((resolve, reject) => {
    settleReady = (failure) => (failure ? reject(failure) : resolve());
  });

  const handlers: Partial<Handlers> = {
    ...nameRequests,
    ...dataRequests,
    ...changeRequests,
    ...xattrRequests,
    [Opcode.INIT]() {
      if (request.u32(0) !== MAJOR_VERSION || request.u32(4) < OLDEST_MINOR_VERSION) {
        const failure = new DiscfsError(
          'EPROTO',
          "this kernel's FUSE is too old: Linux 3.15 is needed",
        );
        settleReady(failure);
        throw failure;
      }
      const { volume } = fs;
      const unwanted =
        (volume.writable || volume.hold || directIo ? InitFlag.NO_OPEN_SUPPORT : 0) |
        // A kernel that opens directories by itself keeps every listing.
        (volume.validSeconds ? InitFlag.NO_OPENDIR_SUPPORT : 0);
      exchange.flags = request.u32(12) & WANTED_FLAGS & ~unwanted;
      reply.init(request.u32(8), exchange.flags, channel.pageSize);
      settleReady();
    },
    [Opcode.STATFS]() {
      onStatfs?.();
      exchange.replyToQuery(fs.usage(), (usage) => reply.usage(usage));
    },
    [Opcode.INTERRUPT]: () => exchange.interrupt(request.u64(0)),
    [Opcode.DESTROY]: () => reply.empty(),
  };

  const onRequest = (): void => {
    const { opcode, unique } = request;
    const handler = handlers[opcode];
    reply.begin(unique);
    try {
      if (handler) handler(exchange);
      else reply.error(constants.errno.ENOSYS);
    } catch (error) {
      exchange.fail(unique, error);
    }
  };

  const ended = new Promise<void>((resolve) => channel.listen(onRequest, resolve)).then(() => {
    settleReady(new DiscfsError('ENOTCONN', 'the mount ended before it was usable'));
    onDisconnect?.();
    return exchange.drain();
  });
  return { ready, ended };
}
