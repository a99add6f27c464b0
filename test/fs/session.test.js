// The wire protocol from plain bytes, with no kernel.

import assert from 'node:assert/strict';
import { constants } from 'node:os';
import { AdaptivePoll } from '../../dist/fuse/adaptive-poll.js';
import { parseMountTable } from '../../dist/image/local/mount-table.js';
import { serve } from '../../dist/fuse/session.js';
import { settle } from '../support/clock.js';
import { assertBytes, noise } from '../support/data.js';
import { until } from '../support/process.js';
import { buildUdf } from '../support/udf-builder.js';
import { struct } from '../support/udf-descriptors.js';
import { openUdf } from '../support/volume.js';

const { EINTR, EIO, ENOSYS, EPROTO } = constants.errno;
const [LOOKUP, FORGET, OPEN, READ, INIT, INTERRUPT, BATCH_FORGET, READDIRPLUS] = [
  1, 2, 14, 15, 26, 36, 42, 44,
];

async function connect(
  minorVersion = 38,
  { sendsOpens = true, moreFiles = [], pageSize = 4096 } = {},
) {
  const volume = await openUdf(
    buildUdf([
      { name: 'slow', data: noise(200_000) },
      { name: 'quick', data: noise(5) },
      ...moreFiles,
    ]),
  );
  const [replies, warnings] = [new Map(), []];
  const channel = {
    buffer: Buffer.alloc(8192),
    pageSize,
    listen: (onRequest, onEnd) => Object.assign(channel, { onRequest, onEnd }),
    send(head, length, payload) {
      const bytes = Buffer.concat([
        head.subarray(0, length),
        ...(payload?.buffers ?? [payload ?? Buffer.alloc(0)]),
      ]);
      const unique = Number(bytes.readBigUInt64LE(8));
      assert.ok(bytes.readUInt32LE(0) === bytes.length && !replies.has(unique));
      replies.set(unique, { error: 0 - bytes.readInt32LE(4), body: bytes.subarray(16) });
    },
  };
  const session = serve(volume.fs, channel, ({ problem }) => warnings.push(problem));
  let lastUnique = 2 ** 40;
  const send = (opcode, node, body, pid = 0) => {
    struct(
      40 + body.length,
      [0, 4, 40 + body.length],
      [4, 4, opcode],
      [8, 8, ++lastUnique],
      [16, 8, node],
      [32, 4, pid],
      [40, body],
    ).copy(channel.buffer);
    channel.onRequest();
    return lastUnique;
  };
  const replyTo = (unique) => until(() => replies.get(unique), 'a reply');
  const call = (...request) => replyTo(send(...request));
  const lookup = async (name) =>
    Number((await call(LOOKUP, 1, Buffer.from(`${name}\0`, 'latin1'))).body.readBigUInt64LE(0));
  const reader = async (name) => {
    const node = await lookup(name);
    const { body } = await call(OPEN, node, struct(8));
    return (offset, pid) =>
      send(READ, node, struct(40, [0, body.subarray(0, 8)], [8, 8, offset], [16, 4, 4096]), pid);
  };
  const init = await call(
    INIT,
    0,
    struct(
      16,
      [0, 4, 7],
      [4, 4, minorVersion],
      [8, 4, 131072],
      [12, 4, sendsOpens ? 0x3ffdffff : 0x3fffffff],
    ),
  );
  return {
    ...volume,
    channel,
    session,
    init,
    replies,
    warnings,
    send,
    replyTo,
    call,
    lookup,
    reader,
  };
}

describe('a FUSE session', () => {
  it('negotiates large requests and readdirplus, and refuses an ancient kernel', async () => {
    const { init, call } = await connect();
    assert.deepEqual(
      [init.body.length, init.body.readUInt32LE(20), init.body.readUInt16LE(28)],
      [64, 2 ** 20, 256],
    );
    assert.ok(init.body.readUInt32LE(12) & (1 << 13));
    assert.equal((await call(999, 1, struct(0))).error, ENOSYS);
    const old = await connect(12);
    assert.equal(old.init.error, EPROTO);
    await assert.rejects(old.session.ready, /too old/);
  });

  for (const pageSize of [16384, 65536]) {
    it(`allows requests of 1 MiB and no more where a page is ${pageSize} bytes`, async () => {
      const { init } = await connect(38, { pageSize });
      assert.equal(init.body.readUInt16LE(28) * pageSize, 2 ** 20);
    });
  }

  it('answers with an error where the kernel refuses the reply', async () => {
    const { channel, reader, replyTo } = await connect();
    const [read, { send }] = [await reader('quick'), channel];
    channel.send = (head, length, payload) => (payload ? 'refused' : send(head, length));
    assert.equal((await replyTo(read(0))).error, EIO);
  });

  it('counts lookups and listed entries, until they are forgotten', async () => {
    const { fs, lookup, call, send } = await connect();
    // They are counted only where a file could be deleted.
    fs.volume.writer = {};
    const [slow, quick] = [await lookup('slow'), await lookup('quick')];
    assert.deepEqual([await lookup('absent'), await lookup('\xff')], [0, 0]);
    const { body } = await call(READDIRPLUS, 1, struct(40, [16, 4, 4096]));
    assert.deepEqual(
      [body.length, body.toString('latin1', 2 * 160 + 152, 2 * 160 + 156)],
      [4 * 160, 'slow'],
    );
    send(FORGET, slow, struct(8, [0, 8, 1]));
    assert.equal(fs.statistics().knownNodes, 2);
    send(
      BATCH_FORGET,
      0,
      struct(40, [0, 4, 2], [8, 8, slow], [16, 8, 1], [24, 8, quick], [32, 8, 2]),
    );
    assert.deepEqual([fs.statistics().knownNodes, fs.statistics().fcbs], [0, 1]);
    assert.equal(await lookup('slow'), slow);
  });

  it('reads without opens where the kernel can, and keeps only so many of its own', async () => {
    const moreFiles = Array.from({ length: 300 }, (_, n) => ({
      name: `f${n}`,
      data: Buffer.from(`file ${n}`),
    }));
    const { fs, call, lookup, send, channel, session } = await connect(38, {
      sendsOpens: false,
      moreFiles,
    });
    assert.equal((await call(OPEN, await lookup('quick'), struct(8))).error, ENOSYS);
    const nodes = [];
    for (const { name, data } of [...moreFiles, moreFiles[0]]) {
      nodes.push(await lookup(name));
      assertBytes((await call(READ, nodes.at(-1), struct(40, [16, 4, 4096]))).body, data);
    }
    const opens = () => [...fs.fcbs.values()].reduce((sum, fcb) => sum + fcb.opens, 0);
    assert.equal(opens(), 256);
    send(READ, await lookup('slow'), struct(40, [16, 4, 4096]));
    channel.onEnd();
    await session.ended;
    assert.equal(opens(), 0);
  });

  it('opens the next listed file ahead of a reader who follows the listing', async () => {
    const moreFiles = [
      { name: 'empty', data: noise(0) },
      { name: 'last', data: noise(9) },
    ];
    const { fs, call, lookup } = await connect(38, { sendsOpens: false, moreFiles });
    await call(READDIRPLUS, 1, struct(40, [16, 4, 4096]));
    const [slow, quick, last] = [await lookup('slow'), await lookup('quick'), await lookup('last')];
    for (const node of [slow, quick]) await call(READ, node, struct(40, [16, 4, 4096]));
    const opened = fs.fcbs.values().filter(({ opens, stream }) => opens === 1 && stream);
    assert.deepEqual(new Set(opened.map(({ id }) => id)), new Set([slow, quick, last]));
    assertBytes((await call(READ, last, struct(40, [16, 4, 4096]))).body, noise(9));
  });

  it('answers other requests while one read waits', async () => {
    const { image, reader, replies, replyTo } = await connect();
    const [readSlow, readQuick] = [await reader('slow'), await reader('quick')];
    const release = image.hold(({ length }) => length === 4096);
    const slow = readSlow(100 * 1024);
    assertBytes((await replyTo(readQuick(0))).body, noise(5));
    assert.equal(replies.has(slow), false);
    release();
    assertBytes((await replyTo(slow)).body, noise(200_000).subarray(100 * 1024, 104 * 1024));
  });

  it('interrupts a read whose caller is being stopped, but not one that got a harmless signal', async () => {
    const { image, reader, send, replies, replyTo, channel, session, cache } = await connect();
    const read = await reader('slow');
    const release = image.hold();
    const [stopped, disturbed] = [read(0), read(100 * 1024, process.pid)];
    for (const unique of [stopped, disturbed]) send(INTERRUPT, 0, struct(8, [0, 8, unique]));
    await settle();
    assert.deepEqual([replies.get(stopped).error, replies.has(disturbed)], [EINTR, false]);
    release();
    assert.equal((await replyTo(disturbed)).error, 0);
    channel.onEnd();
    await session.ended;
    assert.deepEqual([cache.statistics().mdls, cache.statistics().lockedPages], [0, 0]);
  });

  it('answers a failed read with EIO, and logs why', async () => {
    const { image, reader, replyTo, warnings } = await connect();
    const read = await reader('slow');
    image.failWhen(() => true);
    assert.deepEqual([(await replyTo(read(0))).error, warnings], [EIO, ['the device failed']]);
  });
});

describe('the adaptive poll', () => {
  const after = (poll, count, idleMicroseconds) =>
    Array.from({ length: count }, () => poll.next(idleMicroseconds)).at(-1);

  it('polls just past the gap between requests, and not at all once they are rare', () => {
    const poll = new AdaptivePoll(2, () => 2);
    assert.deepEqual(
      [after(poll, 10, 1e6), after(poll, 10, 10), after(poll, 10, 70), after(poll, 10, 5000)],
      [0, 25, 100, 0],
    );
  });

  it('does not poll on one core, or while cores are short', () => {
    assert.equal(after(new AdaptivePoll(1, () => 1), 10, 10), 0);
    let runnable = 5;
    const poll = new AdaptivePoll(2, () => runnable);
    assert.equal(after(poll, 1000, 10), 0);
    runnable = 2;
    assert.equal(after(poll, 300, 10), 25);
  });
});

describe('the mount table', () => {
  it('undoes its escapes', () => {
    const line =
      '40 1 0:52 / /mnt/a\\040b ro shared:1 - fuse.discfs /x\\134y.iso ro,user_id=1000,group_id=5\n';
    assert.deepEqual(parseMountTable(line), [
      {
        directory: '/mnt/a b',
        type: 'fuse.discfs',
        source: '/x\\y.iso',
        device: '0:52',
        userId: 1000,
        groupId: 5,
        isWritable: false,
      },
    ]);
  });
});
