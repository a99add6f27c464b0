// Doubly linked lists of small integers, kept in typed arrays so that a page costs no object.
// Nodes count from 1; 0 is "none", so fresh arrays need no filling.

export const NONE = 0;

/** Lists that share one `Links` must not share a node. */
export class Links {
  readonly newer: Int32Array;
  readonly older: Int32Array;

  constructor(nodes: number) {
    this.newer = new Int32Array(nodes + 1);
    this.older = new Int32Array(nodes + 1);
  }
}

export class NodeList {
  oldest = NONE;
  size = 0;
  private newest = NONE;

  constructor(private readonly links: Links) {}

  pushNewest(node: number): void {
    this.insert(node, this.newest, NONE);
  }

  pushOldest(node: number): void {
    this.insert(node, NONE, this.oldest);
  }

  remove(node: number): void {
    this.join(this.links.older[node], this.links.newer[node]);
    this.size--;
  }

  newerThan(node: number): number {
    return this.links.newer[node];
  }

  private insert(node: number, older: number, newer: number): void {
    this.join(older, node);
    this.join(node, newer);
    this.size++;
  }

  private join(older: number, newer: number): void {
    if (older === NONE) this.oldest = newer;
    else this.links.newer[older] = newer;
    if (newer === NONE) this.newest = older;
    else this.links.older[newer] = older;
  }
}
