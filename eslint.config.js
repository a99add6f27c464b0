import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import typescript from 'typescript-eslint';

const DRIVERS = [];

// Top to bottom. An import points only down, and folders on one line never import each other.
const LAYERS = [
  ['bench', 'examples', 'test'],
  ['cli'],
  ['api'],
  ['server'],
  ['fuse'],
  ['tree'],
  ['shelf'],
  ['probe'],
  DRIVERS,
  ['fs'],
  ['ccm'],
  ['image'],
  ['native'],
  ['base'],
];

// Any other folder of source is a driver.
for (const entry of readdirSync(import.meta.dirname, { withFileTypes: true })) {
  if (!entry.isDirectory() || LAYERS.flat().includes(entry.name)) continue;
  const names = readdirSync(new URL(entry.name, import.meta.url));
  if (names.some((name) => name.endsWith('.ts'))) DRIVERS.push(entry.name);
}

function importDirection(folder, depth) {
  const forbidden = LAYERS.slice(0, depth + 1)
    .flat()
    .filter((other) => other !== folder);
  const regex = `^((\\.\\.\\x2f)+(${forbidden.join('|')})\\x2f|discfs)`;
  const message = `${folder}/ may import only from the layers below it.`;
  return {
    files: [`${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
      'no-restricted-syntax': [
        'error',
        { selector: `ImportExpression[source.value=/${regex}/]`, message },
      ],
    },
  };
}

export default defineConfig(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts'] } })],
    },
    rules: {
      // An import of types alone is erased, and so may close a cycle.
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreVoidReturningFunctions: true, ignoreArrowShorthand: true },
      ],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreUsingDeclarations: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  LAYERS.flatMap((folders, depth) =>
    depth === 0 ? [] : folders.map((folder) => importDirection(folder, depth)),
  ),
);
