// Requests on open files.

import { constants } from 'node:fs';
import { constants as systemConstants } from 'node:os';
import { invalid } from '../base/errors.js';
import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import type { Ccb } from '../fs/ccb.js';
import { withoutPrivileges } from '../fs/changes.js';
import type { Exchange, Handlers } from './exchange.js';
import { Opcode, OpenFlag, SEEK_DATA, SEEK_HOLE, WriteFlag } from './protocol.js';

const { O_WRONLY, O_RDWR, O_DIRECT, O_DSYNC } = constants;
/** This reply to OPEN or FLUSH makes the kernel stop sending them. */
const { ENOSYS } = systemConstants.errno;
const WRITE_ARGUMENTS_SIZE = 40;

export function wantsToWrite(openFlags: number): boolean {
  return (openFlags & (O_WRONLY | O_RDWR)) !== 0;
}

/** Closing a file that cannot be written has nothing to report, so the kernel need not ask. */
export function openFlagsOf({ directIo }: Exchange, ccb: Ccb): number {
  return (
    (directIo ? OpenFlag.DIRECT_IO : OpenFlag.KEEP_CACHE) |
    (ccb.options.write ? 0 : OpenFlag.NOFLUSH)
  );
}

function release(data: ReadMdl | Buffer): void {
  if (!(data instanceof Uint8Array)) data.complete();
}

function sendData({ reply }: Exchange, data: ReadMdl | Buffer): void {
  try {
    reply.data(data);
  } finally {
    release(data);
  }
}

function fsync(exchange: Exchange): void {
  exchange.fs.noteWrittenBack(exchange.node);
  exchange.replyToChange(exchange.fs.fsync(exchange.node));
}

export const dataRequests: Handlers = {
  [Opcode.OPEN](exchange) {
    const { fs, request, node } = exchange;
    if (exchange.hasImplicitOpens) {
      exchange.reply.error(ENOSYS);
      return;
    }
    const sendOpened = (opened: Ccb): void =>
      exchange.reply.opened(exchange.addFile(opened), openFlagsOf(exchange, opened));
    const write = wantsToWrite(request.u32(0));
    const ccb = fs.tryOpen(node, write);
    if (ccb) {
      sendOpened(ccb);
    } else {
      const close = (opened: Ccb): void => opened[Symbol.dispose]();
      exchange.replyToQuery(fs.open(node, write), sendOpened, close);
    }
  },

  [Opcode.READ](exchange) {
    const { fs, request } = exchange;
    const file = exchange.findReadable();
    const offset = request.u64(8);
    const length = request.u32(16);
    const direct = (request.u32(32) & O_DIRECT) !== 0;
    const ready = file && fs.tryRead(file, offset, length, direct);
    if (ready) sendData(exchange, ready);
    else
      exchange.replyToQuery(
        exchange.withReadable((ccb) => fs.read(ccb, offset, length, direct)),
        (data) => sendData(exchange, data),
        release,
      );
    if (offset === 0 && exchange.hasImplicitOpens) exchange.implicitOpens.openNext(exchange.node);
  },

  [Opcode.WRITE](exchange) {
    const { fs, request, reply, file } = exchange;
    const offset = request.u64(8);
    const data = request.bytes(WRITE_ARGUMENTS_SIZE, request.u32(16));
    const direct = (request.u32(32) & O_DIRECT) !== 0;
    const { id, mode } = file.fcb.node.attributes;
    const dropsPrivileges =
      (request.u32(20) & WriteFlag.KILL_SUIDGID) !== 0 && withoutPrivileges(mode) !== mode;
    // No FSYNC follows an asynchronous direct write, or any under direct_io. O_SYNC has this bit too.
    const mustSync = (direct || exchange.directIo) && (request.u32(32) & O_DSYNC) !== 0;
    const isWriteBack = (request.u32(20) & WriteFlag.CACHE) !== 0;
    const isPlain =
      !dropsPrivileges && !mustSync && !(isWriteBack && file.fcb.timeOutranksWriteBack);
    if (isPlain && fs.tryWrite(file, offset, data, direct)) {
      reply.size(data.length);
      return;
    }

    const copy = Buffer.from(data);
    const write = async (): Promise<void> => {
      if (dropsPrivileges) {
        await fs.changes.setAttributes(id, { dropPrivileges: true });
        reply.invalidateAttributes(id);
      }
      await fs.write(file, offset, copy, direct, isWriteBack);
      if (mustSync) await fs.fsync(id);
    };
    exchange.replyToChange(write(), () => reply.size(copy.length));
  },

  [Opcode.LSEEK](exchange) {
    const { fs, request, reply } = exchange;
    const [from, whence] = [request.u64(8), request.u32(16)];
    if (whence !== SEEK_DATA && whence !== SEEK_HOLE) throw invalid('no such seek');
    const found = exchange.withReadable((ccb) =>
      fs.seek(ccb, from, whence === SEEK_DATA ? 'data' : 'hole'),
    );
    exchange.replyToQuery(found, (offset) => reply.offset(offset));
  },

  [Opcode.FLUSH](exchange) {
    const { fs, reply } = exchange;
    if (fs.volume.writable) {
      fs.noteWrittenBack(exchange.node);
      fs.reportWriteFailure(exchange.file);
      reply.empty();
    } else {
      reply.error(ENOSYS);
    }
  },

  [Opcode.FSYNC]: fsync,
  [Opcode.FSYNCDIR]: fsync,

  [Opcode.RELEASE]({ files, request, reply, file }) {
    files.delete(request.u64(0));
    file[Symbol.dispose]();
    reply.empty();
  },
};
