// `node empty-server.js DIR [IMAGE]`: the floor of the native transport. It shows the names and sizes of
// the benchmark's tree, with no driver or cache, and answers each read with one plain read of IMAGE.
// Without an image it says yes to every new file and every write, and keeps nothing of them.

import { openSync, readSync } from 'node:fs';
import { constants } from 'node:os';
import { DeviceChannel } from '../fuse/channel.js';
import { attach } from '../fuse/native-transport.js';
import { MAX_PAYLOAD_BYTES, Opcode, OpenFlag, ROOT_NODE, WANTED_FLAGS } from '../fuse/protocol.js';
import { listedEntrySize, Reply } from '../fuse/reply.js';
import { Request } from '../fuse/request.js';
import type { ListedEntry } from '../fs/listing.js';
import { Presentation } from '../fs/presentation.js';
import type { Attributes, NodeType } from '../fs/volume.js';
import { findAddon } from '../native/addon.js';
import { MIB, SMALL_FILE_BYTES, SMALL_FILES, smallFileName } from './fixtures.js';

const { ENOSYS, ENOTSUP } = constants.errno;
const [BIG, SMALL, FIRST_FILE] = [2, 3, 4];
const FIRST_MADE = FIRST_FILE + SMALL_FILES;
const isWritable = process.argv.length < 4;
const image = isWritable ? -1 : openSync(process.argv[3], 'r');
const made: Attributes[] = [];
const BYTES = Buffer.alloc(MAX_PAYLOAD_BYTES, 1);

function attributesOf(id: number, madeAs?: NodeType): Attributes {
  if (id >= FIRST_MADE && !madeAs) return made[id - FIRST_MADE];
  const type = madeAs ?? (id === ROOT_NODE || id === SMALL ? 'directory' : 'file');
  const size = madeAs ? 0 : id === BIG ? 1024 * MIB : SMALL_FILE_BYTES;
  const times = { accessTime: 0, modifyTime: 0, changeTime: 0 };
  return {
    id,
    type,
    mode: 0o755,
    uid: undefined,
    gid: undefined,
    links: 1,
    size,
    allocatedBytes: size,
    ...times,
  };
}

function make(type: NodeType): Attributes {
  return made[made.push(attributesOf(FIRST_MADE + made.length, type)) - 1];
}

const entries = Array.from({ length: SMALL_FILES }, (_, index): ListedEntry => {
  const id = FIRST_FILE + index;
  return { name: smallFileName(index), id, cookie: index + 1, attributes: attributesOf(id) };
});

const addon = findAddon();
if (!addon) throw new Error('the addon is not built');
const warn = console.error;
const fd = await attach(addon, process.argv[2], {
  source: 'empty',
  readOnly: !isWritable,
  noExec: false,
  noSymFollow: false,
  allowOther: false,
  checkPermissions: isWritable,
  warn,
  onDisconnect: () => undefined,
});
const channel = new DeviceChannel(addon, fd, warn);
const request = new Request(channel.buffer);
const reply = new Reply(channel, new Presentation({}, true), {
  rootId: ROOT_NODE,
  writable: false,
});

function respond(): void {
  reply.begin(request.unique);
  switch (request.opcode) {
    case Opcode.READ: {
      const length = request.node === BIG ? request.u32(16) : SMALL_FILE_BYTES;
      return reply.data(BYTES.subarray(0, readSync(image, BYTES, 0, length, request.u64(8))));
    }
    case Opcode.READDIRPLUS: {
      const first = request.u64(8);
      const count = Math.floor(request.u32(16) / listedEntrySize(entries[0].name, true));
      return reply.listing(entries.slice(first, first + count), true);
    }
    case Opcode.LOOKUP: {
      const id = ['big.bin', 'small'].indexOf(request.string(0) ?? '');
      return reply.entry(id < 0 ? undefined : attributesOf(BIG + id));
    }
    case Opcode.CREATE:
      return reply.created(make('file'), 1, OpenFlag.KEEP_CACHE);
    case Opcode.MKDIR:
      return reply.entry(make('directory'));
    case Opcode.SYMLINK:
      return reply.entry(make('symlink'));
    case Opcode.WRITE:
      return reply.size(request.u32(16));
    case Opcode.GETXATTR:
    case Opcode.SETXATTR:
      return reply.error(isWritable ? ENOTSUP : ENOSYS);
    case Opcode.FLUSH:
    case Opcode.RELEASE:
      return isWritable ? reply.empty() : reply.error(ENOSYS);
    case Opcode.SETATTR:
    case Opcode.GETATTR:
      return reply.attributes(attributesOf(request.node));
    case Opcode.INIT:
      reply.init(request.u32(8), request.u32(12) & WANTED_FLAGS, channel.pageSize);
      return console.log('ready');
    case Opcode.FORGET:
    case Opcode.BATCH_FORGET:
      return;
    default:
      reply.error(ENOSYS);
  }
}

channel.listen(respond, () => undefined);
