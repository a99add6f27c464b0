// The nodes of what is inside an image. They outlive its driver, and load the driver's node again.

import type {
  Attributes,
  DirectoryCursor,
  DirectoryNode,
  FileNode,
  NodeId,
  VolumeNode,
} from '../fs/volume.js';
import type { OpenVolume, ImageVersion, StandIn } from './image-version.js';
import { ReopeningFile, type SourceAccess } from './reopening-file.js';

/** Returns a node that stands for one of the driver's. */
export function innerNode(version: ImageVersion, driver: OpenVolume, node: VolumeNode): VolumeNode {
  const { type } = node;
  const [attributes, innerId] = [version.attributesOf(driver, node.attributes), node.attributes.id];
  if (type === 'symlink') {
    const link = { type, attributes, innerId };
    return { ...link, target: () => version.withNode(link, (own) => own.target()) };
  }
  if (type !== 'file' && type !== 'directory') return { type, attributes };
  const standIn = new (type === 'file' ? InnerFile : InnerDirectory)(version, innerId, attributes);
  driver.counterparts.set(standIn, node);
  return standIn.type === 'file' ? new ReopeningFile(attributes, standIn) : standIn;
}

class InnerFile implements SourceAccess, StandIn<'file'> {
  readonly type = 'file';

  constructor(
    private readonly version: ImageVersion,
    readonly innerId: NodeId,
    readonly attributes: Attributes,
  ) {}

  hold(): Promise<Disposable> {
    return this.version.driver.hold();
  }

  use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result> {
    return this.version.withNode(this, work);
  }

  tryUse(): FileNode | undefined {
    return this.version.driver.tryUse()?.tryNode(this);
  }
}

export class InnerDirectory implements DirectoryNode, StandIn<'directory'> {
  readonly type = 'directory';

  constructor(
    readonly version: ImageVersion,
    readonly innerId: NodeId,
    readonly attributes: Attributes,
  ) {}

  lookup(name: string): Promise<NodeId | undefined> {
    return this.version.withNode(this, async (node, driver) => {
      const id = await node.lookup(name);
      return id === undefined ? undefined : this.version.idOf(driver, id);
    });
  }

  tryLookup(name: string): NodeId | null | undefined {
    const driver = this.version.driver.tryUse();
    const id = driver?.tryNode(this)?.tryLookup?.(name);
    return driver && typeof id === 'number' ? this.version.idOf(driver, id) : id;
  }

  list(cookie: number): DirectoryCursor {
    const cursor: DirectoryCursor = {
      next: () =>
        this.version.withNode(this, async (node, driver) => {
          const own =
            (driver.counterparts.get(cursor) as DirectoryCursor | undefined) ?? node.list(cookie);
          driver.counterparts.set(cursor, own);
          const entries = await own.next();
          cookie = entries.at(-1)?.cookie ?? cookie;
          return entries.map((entry) => ({ ...entry, id: this.version.idOf(driver, entry.id) }));
        }),
    };
    return cursor;
  }

  parent(): Promise<NodeId> {
    const { version } = this;
    return version.withNode(this, async (node, driver) =>
      version.idOf(driver, await node.parent()),
    );
  }
}
