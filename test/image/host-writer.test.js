import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FileImage } from '../../dist/image/local/file-image.js';
import { assertBytes, noise } from '../support/data.js';
import { ROOT, shell } from '../support/process.js';
import { useWorkspace } from '../support/workspace.js';

describe('small writes to a local image', () => {
  const workspace = useWorkspace();

  it('all land when they come together, in however many pieces, though it is being closed', async () => {
    const [path, bytes] = [workspace.path('image'), noise(500 * 3000)];
    writeFileSync(path, Buffer.alloc(bytes.length));
    const image = await FileImage.open(path, { writable: true });
    const write = (index, pieces) => {
      const part = bytes.subarray(index * 3000, (index + 1) * 3000);
      const step = 3000 / pieces;
      const buffers = Array.from({ length: pieces }, (_, n) =>
        part.subarray(n * step, (n + 1) * step),
      );
      return image.write(buffers, index * 3000);
    };
    await write(0, 300);
    const writes = Array.from({ length: 499 }, (_, index) => write(index + 1, 1 + (index % 3)));
    await image.close();
    await Promise.all(writes);
    assertBytes(readFileSync(path), bytes);
  });

  it('fail one by one, each with its cause', async () => {
    const path = workspace.path('image');
    writeFileSync(path, Buffer.alloc(8192));
    const script = `
      const { FileImage } = await import(process.argv[1]);
      process.on('SIGXFSZ', () => {});
      const image = await FileImage.open(process.argv[2], { writable: true });
      const writes = [0, 5000, 4090, 100].map((at) => image.write([Buffer.alloc(10, 1)], at));
      for (const { reason } of await Promise.allSettled(writes)) console.log(reason?.code ?? 'written');
      await image.close();`;
    const outcomes = await shell(
      'ulimit -f 4; "$1" --input-type=module -e "$2" "$3" "$4"',
      process.execPath,
      script,
      join(ROOT, 'dist/image/local/file-image.js'),
      path,
    );
    assert.deepEqual(outcomes.trim().split('\n'), ['written', 'EFBIG', 'EFBIG', 'written']);
    assertBytes(readFileSync(path).subarray(100, 110), Buffer.alloc(10, 1));
  });
});
