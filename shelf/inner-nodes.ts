// The nodes of what is inside an image. They outlive its driver, and load the driver's node again.

import { damaged } from '../base/errors.js';
import type {
  Attributes,
  DirectoryCursor,
  DirectoryNode,
  FileNode,
  NodeId,
  SymlinkNode,
  VolumeNode,
} from '../fs/volume.js';
import type { Driver, ImageVersion } from './image-version.js';
import { ReopeningFile, type DriverFile } from './reopening-file.js';

/** Returns a node that stands for one of the driver's. */
export function innerNode(version: ImageVersion, driver: Driver, node: VolumeNode): VolumeNode {
  const attributes = version.attributesOf(driver, node.attributes);
  const innerId = node.attributes.id;
  switch (node.type) {
    case 'file':
      return new ReopeningFile(
        attributes,
        new InnerFile(version, innerId, attributes.id).bind(driver, node),
      );
    case 'directory':
      return new InnerDirectory(version, innerId, attributes).bind(driver, node);
    case 'symlink':
      return new InnerLink(version, innerId, attributes).bind(driver, node);
    default:
      return { type: node.type, attributes };
  }
}

abstract class Inner<Node extends VolumeNode> {
  abstract readonly type: Node['type'];

  constructor(
    protected readonly version: ImageVersion,
    private readonly innerId: NodeId,
  ) {}

  bind(driver: Driver, node: Node): this {
    driver.counterparts.set(this, node);
    return this;
  }

  protected boundIn(driver: Driver | undefined): Node | undefined {
    return driver?.counterparts.get(this) as Node | undefined;
  }

  protected withNode<Result>(
    work: (node: Node, driver: Driver) => Promise<Result>,
  ): Promise<Result> {
    return this.version.use(async (driver) =>
      work(this.boundIn(driver) ?? (await this.load(driver)), driver),
    );
  }

  private async load(driver: Driver): Promise<Node> {
    const node = await driver.volume.load(this.innerId);
    if (node.type !== this.type) throw damaged(`file ${this.innerId} is no longer a ${this.type}`);
    driver.counterparts.set(this, node);
    return node as Node;
  }
}

class InnerFile extends Inner<FileNode> implements DriverFile {
  readonly type = 'file';

  constructor(
    version: ImageVersion,
    innerId: NodeId,
    private readonly id: NodeId,
  ) {
    super(version, innerId);
  }

  use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result> {
    return this.withNode((node, driver) => {
      driver.usedFiles.add(this.id);
      return work(node);
    });
  }

  tryUse(): FileNode | undefined {
    const driver = this.version.driver.tryUse();
    driver?.usedFiles.add(this.id);
    return this.boundIn(driver);
  }

  hold(): Promise<Disposable> {
    return this.version.driver.hold();
  }
}

export class InnerDirectory extends Inner<DirectoryNode> implements DirectoryNode {
  readonly type = 'directory';

  constructor(
    version: ImageVersion,
    innerId: NodeId,
    readonly attributes: Attributes,
  ) {
    super(version, innerId);
  }

  lookup(name: string): Promise<NodeId | undefined> {
    return this.withNode(async (node, driver) => {
      const id = await node.lookup(name);
      return id === undefined ? undefined : this.version.idOf(driver, id);
    });
  }

  tryLookup(name: string): NodeId | null | undefined {
    const driver = this.version.driver.tryUse();
    const id = this.boundIn(driver)?.tryLookup?.(name);
    return driver && typeof id === 'number' ? this.version.idOf(driver, id) : id;
  }

  list(cookie: number): DirectoryCursor {
    const cursor: DirectoryCursor = {
      next: () =>
        this.withNode(async (node, driver) => {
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
    return this.withNode(async (node, driver) => this.version.idOf(driver, await node.parent()));
  }
}

class InnerLink extends Inner<SymlinkNode> implements SymlinkNode {
  readonly type = 'symlink';

  constructor(
    version: ImageVersion,
    innerId: NodeId,
    readonly attributes: Attributes,
  ) {
    super(version, innerId);
  }

  target(): Promise<string> {
    return this.withNode((node) => node.target());
  }
}
