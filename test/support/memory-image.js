import { damaged, DiscfsError } from '../../dist/base/errors.js';

/** An image in memory. It logs its calls, and `before` can delay or fail any of them. */
export class MemoryImage {
  name = 'memory';
  calls = [];
  before = undefined;

  constructor(bytes, { writable = false } = {}) {
    this.bytes = bytes;
    this.size = bytes.length;
    this.writable = writable;
  }

  /** The [offset, length] of each call of one kind. */
  ranges(kind) {
    return this.calls
      .filter((call) => call.kind === kind)
      .map(({ offset, length }) => [offset, length]);
  }

  /** Holds the calls that `matches` takes, until the function it answers is called. */
  hold(matches = () => true) {
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    this.before = (call) => (matches(call) ? gate : undefined);
    return () => {
      this.before = undefined;
      release();
    };
  }

  failWhen(matches, code = 'EIO') {
    this.before = (call) => {
      if (matches(call)) throw new DiscfsError(code, 'the device failed');
    };
  }

  async read(buffers, offset) {
    await this.enter('read', buffers, offset);
    for (const buffer of buffers)
      offset += this.bytes.copy(buffer, 0, offset, offset + buffer.length);
  }

  /** Like a disk, it takes the bytes at some time before it answers: here, at the start. */
  async write(buffers, offset) {
    const bytes = Buffer.concat(buffers);
    await this.enter('write', buffers, offset);
    bytes.copy(this.bytes, offset);
  }

  async sync() {
    await this.enter('sync', [], 0);
  }

  async seek(offset, kind) {
    return kind === 'data' ? offset : this.size;
  }

  async close() {}

  async enter(kind, buffers, offset) {
    const call = { kind, offset, length: buffers.reduce((sum, buffer) => sum + buffer.length, 0) };
    this.calls.push(call);
    await this.before?.(call);
    if (offset + call.length > this.size) throw damaged('past the end of the image');
  }
}
