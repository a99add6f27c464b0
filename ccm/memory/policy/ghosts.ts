import { Links, NodeList, NONE } from '../node-list.js';

/** ARC's B1 and B2: the names of evicted pages, in order, with a chained hash table over both. */
export class Ghosts {
  readonly b1: NodeList;
  readonly b2: NodeList;
  private readonly spare: NodeList;
  private lastNode = 0;
  private readonly streams: Float64Array;
  private readonly pages: Float64Array;
  private readonly inB2: Uint8Array;
  private readonly chain: Int32Array;
  private readonly buckets: Int32Array;

  constructor(private readonly capacity: number) {
    const links = new Links(capacity);
    this.b1 = new NodeList(links);
    this.b2 = new NodeList(links);
    this.spare = new NodeList(links);
    this.streams = new Float64Array(capacity + 1);
    this.pages = new Float64Array(capacity + 1);
    this.inB2 = new Uint8Array(capacity + 1);
    this.chain = new Int32Array(capacity + 1);
    this.buckets = new Int32Array(2 ** Math.ceil(Math.log2(capacity)));
  }

  /** The page's node, or NONE. */
  find(stream: number, page: number): number {
    let node = this.buckets[this.bucketOf(stream, page)];
    while (node !== NONE && (this.pages[node] !== page || this.streams[node] !== stream)) {
      node = this.chain[node];
    }
    return node;
  }

  listOf(node: number): NodeList {
    return this.inB2[node] ? this.b2 : this.b1;
  }

  add(list: NodeList, stream: number, page: number): void {
    // ARC keeps within the capacity by itself, except after pages were purged.
    if (this.b1.size + this.b2.size === this.capacity) {
      this.remove((this.b2.size > 0 ? this.b2 : this.b1).oldest);
    }
    let node = this.spare.oldest;
    if (node === NONE) node = ++this.lastNode;
    else this.spare.remove(node);
    const bucket = this.bucketOf(stream, page);
    this.streams[node] = stream;
    this.pages[node] = page;
    this.inB2[node] = list === this.b2 ? 1 : 0;
    this.chain[node] = this.buckets[bucket];
    this.buckets[bucket] = node;
    list.pushNewest(node);
  }

  remove(node: number): void {
    const bucket = this.bucketOf(this.streams[node], this.pages[node]);
    let previous = this.buckets[bucket];
    if (previous === node) {
      this.buckets[bucket] = this.chain[node];
    } else {
      while (this.chain[previous] !== node) previous = this.chain[previous];
      this.chain[previous] = this.chain[node];
    }
    this.listOf(node).remove(node);
    this.spare.pushNewest(node);
  }

  /** Runs of 64 pages stay neighbours, for the processor's cache; the runs are scattered. */
  private bucketOf(stream: number, page: number): number {
    const mixed = Math.imul(Math.imul(stream, 0x85ebca6b) + (page >>> 6), 0x9e3779b1);
    return ((mixed ^ (mixed >>> 15)) + (page & 63)) & (this.buckets.length - 1);
  }
}
