// Linux's own driver is the judge: of the builder, and of what we show.

import assert from 'node:assert/strict';
import { requires } from '../support/requirements.js';
import { awkwardTree } from '../support/trees.js';
import { buildUdf } from '../support/udf-builder.js';
import { kernelManifestOf, manifestOf, useWorkspace } from '../support/workspace.js';
import { RARE_LAYOUTS } from './layouts.js';
import { ODD_FILES } from './odd-files.js';

describe("against Linux's driver @slow", function () {
  this.timeout(420_000);
  const workspace = useWorkspace();

  for (const [name, options] of Object.entries(RARE_LAYOUTS)) {
    it(`shows the same files and attributes on ${name}`, async function () {
      requires(this, 'fuse', 'kernel');
      const image = buildUdf([...awkwardTree(), ...ODD_FILES], options).save(
        workspace.path('disc.img'),
      );
      const expected = await kernelManifestOf(image, ['-b', '2048'], '--full');
      assert.match(expected, /^a\/b\/leaf\tf\t70\t/m);
      assert.equal(await manifestOf(await workspace.mount(image), '--full'), expected);
    });
  }
});
