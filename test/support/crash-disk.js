// An image and its journal, with a record of every write, from which any crash can be made up.

import { MemoryImage } from './memory-image.js';

const SECTOR = 512;

class RecordedImage extends MemoryImage {
  constructor(bytes, device, events, before) {
    super(bytes, { writable: true });
    Object.assign(this, { device, events, before });
  }

  async write(buffers, offset) {
    const bytes = Buffer.concat(buffers);
    await super.write([bytes], offset);
    this.events.push({ device: this.device, offset, bytes });
  }

  /** A host leaves zeros, but noise is seen wherever it shows. */
  async discard(offset, length) {
    const bytes = Buffer.alloc(length, 0xdd);
    await this.enter('discard', [bytes], offset);
    bytes.copy(this.bytes, offset);
    this.events.push({ device: this.device, offset, bytes });
  }

  /** It covers the writes that had finished when it began. */
  async sync() {
    const covers = this.events.length;
    await super.sync();
    this.events.push({ device: this.device, isSync: true, covers });
  }
}

export class CrashDisk {
  events = [];

  constructor(imageBytes, journalBytes) {
    this.initial = {
      image: Buffer.from(imageBytes),
      journal: journalBytes && Buffer.from(journalBytes),
    };
    this.image = new RecordedImage(imageBytes, 'image', this.events);
    this.journal = journalBytes && new RecordedImage(journalBytes, 'journal', this.events);
    this.store = {
      name: 'journal',
      open: async () => this.journal,
      create: async (size) => {
        this.events.push({ device: 'journal', replacement: Buffer.alloc(size) });
        const { before } = this.image;
        return (this.journal = new RecordedImage(
          Buffer.alloc(size),
          'journal',
          this.events,
          before,
        ));
      },
      remove: async () => {
        this.events.push({ device: 'journal', replacement: null });
        this.journal = undefined;
      },
    };
  }

  /**
   * What a crash after the first `count` events leaves. Unsynced writes are all kept ('keep'), all
   * lost ('drop'), or kept and lost at random, sector by sector ('tear').
   */
  after(count, fate, random) {
    const events = this.events.slice(0, count);
    const [image, journal] = ['image', 'journal'].map((device) => {
      const syncs = events.filter((event) => event.device === device && event.isSync);
      const durable = Math.max(0, ...syncs.map(({ covers }) => covers));
      let contents = this.initial[device] && Buffer.from(this.initial[device]);
      for (const [index, { offset, bytes, replacement, ...event }] of events.entries()) {
        if (event.device !== device) continue;
        if (replacement !== undefined) contents = replacement && Buffer.from(replacement);
        if (!bytes) continue;
        if (index < durable || fate === 'keep') bytes.copy(contents, offset);
        else if (fate === 'tear') tear(contents, offset, bytes, random);
      }
      return contents ?? undefined;
    });
    return new CrashDisk(image, journal);
  }
}

function tear(contents, offset, bytes, random) {
  for (let at = 0, end; at < bytes.length; at = end) {
    end = at + SECTOR - ((offset + at) % SECTOR);
    if (random(2)) bytes.copy(contents, offset + at, at, end);
  }
}
