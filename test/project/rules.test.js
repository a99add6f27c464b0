import assert from 'node:assert/strict';
import { ESLint } from 'eslint';
import { ROOT } from '../support/process.js';

describe("the project's rules @slow", function () {
  this.timeout(180_000);
  const eslint = new ESLint({
    cwd: ROOT,
    overrideConfig: {
      languageOptions: { parserOptions: { disallowAutomaticSingleRunInference: true } },
    },
  });
  const brokenBy = async (code, filePath) =>
    (await eslint.lintText(code, { filePath }))[0].messages.map(({ ruleId }) => ruleId);

  it('lets an import point only down, and never from driver to driver', async () => {
    assert.deepEqual(await brokenBy("import '../base/errors.js';", 'ccm/core.ts'), []);
    assert.deepEqual(await brokenBy("import '../fs/fcb.js';", 'ccm/core.ts'), [
      'no-restricted-imports',
    ]);
    assert.deepEqual(await brokenBy("import '../../raw/raw-volume.js';", 'udf/format/tag.ts'), [
      'no-restricted-imports',
    ]);
    assert.deepEqual(await brokenBy("await import('../cli/sizes.js');", 'api/mount.ts'), [
      'no-restricted-syntax',
    ]);
  });

  it('refuses a cycle of value imports, but not one that types close', async () => {
    const file = 'ccm/memory/geometry.ts';
    assert.deepEqual(await brokenBy("export { CacheManager } from '../cache-manager.js';", file), [
      'import-x/no-cycle',
    ]);
    const types = "import type { CacheManager } from '../cache-manager.js';";
    assert.deepEqual(await brokenBy(`${types} export type Cache = CacheManager;`, file), []);
  });

  it('refuses a floating promise', async () => {
    assert.deepEqual(await brokenBy('Promise.resolve(1);', 'ccm/core.ts'), [
      '@typescript-eslint/no-floating-promises',
    ]);
  });
});
