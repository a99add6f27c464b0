import assert from 'node:assert/strict';
import { rawSectors } from '../support/cd-builder.js';
import { assertBetween, noise } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { genisoimage, readImage, setBoth } from '../support/iso-images.js';
import { requires } from '../support/requirements.js';

const TREE = { A: noise(3000) };

describe('finding a volume over HTTP', () => {
  const serve = useServers();
  let server;
  let iso;
  beforeEach(async function () {
    requires(this, 'genisoimage');
    iso = await genisoimage(TREE);
    server = await serve(iso);
  });

  /** The server has one body, so each request is given its own as it arrives. */
  const serveFiles = (files, absentStatus = 404) =>
    server.server.prependListener('request', ({ url }) => {
      server.bytes = files[url.slice(1)] ?? iso;
      server.intercept = ({ request, refuse }) =>
        !files[request.url.slice(1)] && (refuse(absentStatus), true);
    });

  it('fetches little of a large image', async () => {
    server.bytes = Buffer.concat([iso], 2 ** 27);
    setBoth(server.bytes, 16 * 2048 + 80, 2 ** 16);
    assert.deepEqual((await readImage(server.url)).tree, TREE);
    const asked = server.exchanges.reduce((sum, { start, end }) => sum + end - start, 0);
    assertBetween(asked, 2048, 2 ** 21 - 1);
  });

  const sheetAndParts = () => ({
    'a.cue': Buffer.from('FILE "A.BIN" BINARY\nTRACK 01 MODE1/2352\nINDEX 01 00:00:00\n'),
    'a.bin': rawSectors(iso),
    'b.001': iso.subarray(0, 40_000),
    'b.002': iso.subarray(40_000),
  });
  const read = async (name, options) => {
    const { tree, warnings } = await readImage(`${server.origin}/${name}`, options);
    return [tree, warnings];
  };

  it("finds a sheet's BIN, and the other parts of a split image", async () => {
    serveFiles(sheetAndParts());
    for (const name of ['a.cue', 'b.001']) assert.deepEqual(await read(name), [TREE, []]);
  });

  it('fails when another file of the image needs credentials', async () => {
    serveFiles(sheetAndParts(), 401);
    const refusal = (name) => ({ code: 'EACCES', message: RegExp(`${name}: .* 401 `) });
    await assert.rejects(read('b.001', { raw: true }), refusal('b.003'));
    await assert.rejects(read('a.cue'), refusal('A.BIN'));
  });

  it('takes a forbidden file as absent, and says when that may cut the image short', async () => {
    serveFiles({ ...sheetAndParts(), 'c.001': noise(9) }, 403);
    const doubt = (name) =>
      `the server forbids ${name}; if there is such a part, the image is cut short`;
    assert.deepEqual(await read('a.cue'), [TREE, []]);
    assert.deepEqual(await read('b.001'), [TREE, [doubt('b.003')]]);
    assert.deepEqual(await read('c.001', { raw: true }), [
      { 'image.raw': noise(9) },
      [doubt('c.002')],
    ]);
  });
});
