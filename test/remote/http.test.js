import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { mock } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import * as library from '../../dist/api/index.js';
import { publicName } from '../../dist/probe/location.js';
import { retryAfterMs } from '../../dist/image/remote/headers.js';
import { noteTaken, onread } from '../../dist/image/remote/receive-buffers.js';
import { settle } from '../support/clock.js';
import { noise, seededRandom } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { expectRange, KIB, MIB, useImages } from '../support/opened-images.js';
import { until } from '../support/process.js';

const BYTES = noise(2 * MIB + 1234);
const OTHER = noise(BYTES.length, 1);
const DATE = 'Tue, 01 Sep 2020 10:00:00 GMT';
const LATER = 'Tue, 01 Sep 2020 10:00:07 GMT';

describe('an image over HTTP', () => {
  const open = useImages();
  const serve = useServers();
  const check = (image, offset = 100_000, length = 100 * KIB) =>
    expectRange(image, BYTES, offset, length);

  it('is read rightly wherever the responses are cut, in headers too, on many connections', async () => {
    const random = seededRandom(1);
    const server = createServer({ noDelay: true }, (socket) => {
      socket.on('error', () => undefined);
      socket.on('data', async (request) => {
        const [start, last] = /bytes=(\d+)-(\d+)/.exec(request).slice(1).map(Number);
        const head = `HTTP/1.1 206 OK\r\netag: "one"\r\ncontent-length: ${last + 1 - start}\r\ncontent-range: bytes ${start}-${last}/${BYTES.length}\r\n\r\n`;
        const response = Buffer.concat([Buffer.from(head), BYTES.subarray(start, last + 1)]);
        for (let at = 0; at < response.length; await sleep(1))
          socket.write(response.subarray(at, (at += 1 + random(at < head.length ? 30 : 40_000))));
      });
    });
    await once(server.listen(0, '127.0.0.1').unref(), 'listening');
    const image = await open(`http://127.0.0.1:${server.address().port}/disc`, { retries: 0 });
    for (const first of [0, 128 * KIB])
      await Promise.all(Array.from({ length: 7 }, (_, at) => check(image, first + at * 256 * KIB)));
    server.close();
  });

  it('is read with GET alone, on a connection that it keeps', async () => {
    const server = await serve(BYTES);
    const image = await open(server.url);
    assert.equal(image.size, BYTES.length);
    for (let offset = 0; offset < BYTES.length; offset += 100_000)
      await check(image, offset, Math.min(70_000, BYTES.length - offset));
    const requests = server.exchanges.map(({ request }) => request);
    assert.ok(requests.every(({ method }) => method === 'GET'));
    assert.ok(requests.length > 15 && new Set(requests.map(({ socket }) => socket)).size <= 2);
    await assert.rejects(check(image, BYTES.length - 1, 2), /the image ends at/);
  });

  for (const [name, answer, message] of [
    ['ignores Range', ({ response }) => response.end(BYTES), /ignores Range requests/],
    ['has no such file', ({ refuse }) => refuse(404), /404 Not Found/],
    ['wants a password', ({ refuse }) => refuse(401), /401 Unauthorized; give credentials/],
    ['compresses', ({ serve }) => serve({ 'content-encoding': 'gzip' }), /compresses/],
    ['tells no size', ({ serve }) => serve({ 'content-range': 'bytes 0-0/*' }), /its size/],
    ['is busy for long', ({ refuse }) => refuse(503, { 'retry-after': 900 }), /again in 900 s/],
    ['redirects to a file', ({ refuse }) => refuse(302, { location: 'file:///x' }), /no http/],
  ]) {
    it(`is refused at once by a server that ${name}`, async () => {
      const server = await serve(BYTES);
      server.intercept = answer;
      await assert.rejects(open(server.url), message);
      assert.equal(server.exchanges.length, 1);
    });
  }

  it('tells a missing or forbidden image by its code, but fails a read with EIO', async () => {
    const server = await serve(BYTES);
    const image = await open(server.url);
    for (const [status, code] of [
      [404, 'ENOENT'],
      [403, 'EACCES'],
    ]) {
      server.intercept = ({ refuse }) => refuse(status);
      await assert.rejects(open(server.url), { code });
      await assert.rejects(check(image), { code: 'EIO' });
    }
  });

  it('refuses options that cannot work', async () => {
    const { url } = await serve(BYTES);
    for (const [options, message] of [
      [{ writable: true }, /can only be read/],
      [{ headers: { Range: 'bytes=0-' } }, /range header cannot be set/],
      [{ timeoutMs: 0 }, /timeout/],
      [{ retries: 0.5 }, /whole number/],
      [{ cacheDirSize: 8 * MIB }, /needs \{ cacheDir \}/],
    ]) {
      await assert.rejects(library.open(url, options), message);
    }
  });

  it('reads into a buffer again only once its last byte has been taken, however late', () => {
    const drain = () => Array.from({ length: 20 }, () => onread.buffer().buffer);
    const [target, socket] = [onread.buffer(), new PassThrough()];
    drain();
    onread.callback.call(socket, 100, target);
    const received = socket.read();
    noteTaken(received.subarray(0, 99));
    noteTaken(Buffer.from(received));
    assert.ok(!drain().includes(target.buffer));
    for (let twice = 0; twice < 2; twice++) noteTaken(received.subarray(99));
    assert.equal(drain().filter((buffer) => buffer === target.buffer).length, 1);
  });

  describe('with a faulty server', () => {
    // The client's wait ends when a fault says so, and so never because a good answer was slow.
    const PATIENCE_MS = 600_001;
    let timers;
    beforeEach(() => {
      timers = mock.method(globalThis, 'setTimeout').mock;
    });
    afterEach(() => mock.reset());
    function losePatience() {
      const [onSilence] = timers.calls.findLast(
        (call) => call.arguments[1] === PATIENCE_MS,
      ).arguments;
      onSilence();
      return true;
    }

    const FAULTS = {
      'drops the connection': ({ response }) => response.destroy(),
      'answers 500': ({ refuse }) => refuse(500),
      'answers 503': ({ refuse }) => refuse(503),
      'answers 429': ({ refuse }) => refuse(429),
      'never answers': () => losePatience(),
      'stalls in the body': ({ head, body }) =>
        head().write(body.subarray(0, 9), () => settle().then(settle).then(losePatience)) || true,
      'cuts the body short': ({ head, body, response }) =>
        head().write(body.subarray(0, 9), () => response.destroy()) || true,
      'declares a short body': ({ serve }) => serve({ 'content-length': 9 }, OTHER.subarray(0, 9)),
      'ends an undeclared body early': ({ serve, body }) =>
        serve({ 'content-length': undefined }, OTHER.subarray(0, body.length - 1)),
      'sends the whole file as the range': ({ serve }) =>
        serve({ 'content-length': undefined }, BYTES),
      'sends another range': ({ serve, body }) =>
        serve(
          { 'content-range': `bytes 0-${body.length - 1}/${BYTES.length}` },
          BYTES.subarray(0, body.length),
        ),
      'ignores Range': ({ response }) => response.writeHead(200, { etag: '"one"' }).end(BYTES),
      'leaves out the validator': ({ serve, start, end }) =>
        serve({ etag: undefined }, OTHER.subarray(start, end)),
    };
    for (const [name, fault] of Object.entries(FAULTS)) {
      it(`gives the right bytes if it ${name} once, and EIO if it goes on`, async () => {
        const server = await serve(BYTES);
        const image = await open(server.url, { retries: 1, timeoutMs: PATIENCE_MS });
        server.intercept = (exchange) => server.exchanges.length === 2 && fault(exchange);
        await check(image);
        assert.equal(image.statistics().source.retries, 1);
        server.intercept = fault;
        await assert.rejects(check(image, MIB), { code: 'EIO', message: /^cannot read http:/ });
        assert.equal(server.exchanges.length, 5);
      });
    }

    it('fails a repeated read without asking again, and later recovers', async () => {
      const server = await serve(BYTES);
      const image = await open(server.url, { retries: 0 });
      server.intercept = ({ refuse }) => refuse(500);
      for (let tries = 0; tries < 3; tries++) await assert.rejects(check(image), /500/);
      assert.equal(server.exchanges.length, 2);
      server.intercept = undefined;
      await until(() => check(image).then(() => true, () => false), 'a good read'); // prettier-ignore
    });

    it('resumes where a body broke off, or where the server ended the range', async () => {
      for (const isHonest of [false, true]) {
        const server = await serve(BYTES);
        const image = await open(server.url, { retries: 0 });
        server.intercept = ({ head, serve, body, start, response }) => {
          if (body.length <= 9000) return false;
          const part = body.subarray(0, 9000);
          const range = `bytes ${start}-${start + 8999}/${BYTES.length}`;
          if (isHonest) return serve({ 'content-range': range, 'content-length': 9000 }, part);
          const fetched = () => image.statistics().source.bytesFetched;
          const expected = fetched() + part.length;
          head().write(part);
          return until(() => fetched() >= expected, 'the part').then(() => response.destroy());
        };
        await check(image);
        assert.equal(image.statistics().source.bytesFetched, 192 * KIB);
      }
    });

    it('sends nothing until Retry-After has passed', async () => {
      const server = await serve(BYTES);
      const image = await open(server.url);
      let allowedFrom;
      server.intercept = ({ refuse }) => {
        if (allowedFrom) return Date.now() < allowedFrom && refuse(403);
        allowedFrom = Date.now() + 990;
        return refuse(429, { 'retry-after': 1 });
      };
      const first = check(image);
      await until(() => image.statistics().source.retries, 'the refusal');
      await Promise.all([first, check(image, MIB)]);
      assert.equal(retryAfterMs({ 'retry-after': LATER, date: DATE }), 7000);
      assert.equal(retryAfterMs({ 'retry-after': 'soon' }), 0);
    });

    for (const [stage, request, fault] of [
      ['its first request', 1, () => true],
      ['its wait to try again', 1, ({ refuse }) => refuse(503, { 'retry-after': 60 })],
      ['the search for a volume', 2, () => true],
    ]) {
      it(`lets an open or a check be cancelled in ${stage}, with no warning`, async () => {
        for (const call of [library.open, library.check]) {
          const [server, controller, warnings] = [await serve(BYTES), new AbortController(), []];
          server.intercept = (exchange) => server.exchanges.length >= request && fault(exchange);
          const calling = call(server.url, {
            signal: controller.signal,
            timeoutMs: 600_000,
            onWarning: (message) => warnings.push(message),
          });
          await until(() => server.exchanges.length >= request, 'the request');
          controller.abort();
          await assert.rejects(calling, { name: 'AbortError' });
          assert.deepEqual(warnings, []);
        }
      });
    }

    it('tries again when opening', async () => {
      const server = await serve(BYTES);
      server.intercept = ({ refuse }) => server.exchanges.length < 3 && refuse(502);
      await check(await open(server.url));
    });
  });

  describe('that changes', () => {
    for (const [name, before, after, bytes = OTHER] of [
      ['a strong ETag', { etag: '"a"' }, { etag: '"b"' }],
      ['a weak ETag', { etag: 'W/"a"' }, { etag: 'W/"b"' }],
      ['its date', { 'last-modified': DATE }, { 'last-modified': LATER }],
      ['its size', {}, {}, OTHER.subarray(1)],
    ]) {
      it(`fails every read from then on, going by ${name}`, async () => {
        const server = Object.assign(await serve(BYTES), { validators: before });
        const image = await open(server.url);
        assert.equal(image.warnings.length, name === 'its size' ? 1 : 0);
        await check(image);
        Object.assign(server, { bytes, validators: after });
        const failure = { code: 'EIO', message: /disc.img has changed since it was opened/ };
        await assert.rejects(check(image, MIB), failure);
        await assert.rejects(check(image), failure);
      });
    }
  });

  it('returns to its mirror after a fault, when the next has another version', async () => {
    const [front, mirror, next] = [await serve(BYTES), await serve(BYTES), await serve(OTHER)];
    next.validators = { etag: '"next"' };
    front.intercept = ({ refuse }) =>
      refuse(302, { location: (front.exchanges.length === 1 ? mirror : next).url });
    mirror.intercept = ({ refuse }) => mirror.exchanges.length === 2 && refuse(500);
    await check(await open(front.url));
    assert.equal(next.exchanges.length, 1);
  });

  describe('from a server that curl reads', () => {
    for (const coding of ['', 'aws-chunked', 'Identity, aws-chunked']) {
      it(`takes the Content-Encoding "${coding}" for none`, async () => {
        const server = await serve(BYTES);
        server.intercept = ({ serve }) => serve({ 'content-encoding': coding });
        await check(await open(server.url));
      });
    }

    for (const [encoding, path] of [
      ['utf8', '/%C3%A9t%C3%A9.iso?%C3%A0'],
      ['latin1', '/%E9t%E9.iso?%E0'],
    ]) {
      it(`follows a Location in raw ${encoding} with the same bytes`, async () => {
        const server = await serve(BYTES);
        const head =
          'HTTP/1.1 302 Found\r\nLocation: /été.iso?à\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';
        server.intercept = ({ request, response }) =>
          request.url === '/disc.img' && response.socket.end(head, encoding);
        await check(await open(server.url));
        assert.equal(server.exchanges.at(-1).request.url, path);
      });
    }

    for (const size of [1, 5000]) {
      it(`takes 200 for a range that covers all of ${size} bytes, but not of another size`, async () => {
        const server = await serve(BYTES.subarray(0, size));
        let sent = server.bytes;
        server.intercept = ({ body, response }) =>
          body.length === size &&
          response
            .writeHead(200, { ...server.validators, 'content-length': sent.length })
            .end(sent);
        const [image, again] = [await open(server.url), await open(server.url)];
        await check(image, 0, size);
        sent = BYTES.subarray(0, size + 1);
        await assert.rejects(check(again, 0, size), /has changed/);
      });
    }

    it('goes by size and date on request, where balanced servers have their own ETags', async () => {
      const server = await serve(BYTES);
      let modified = DATE;
      server.intercept = ({ request, serve, refuse }) =>
        request.headers['if-match']
          ? refuse(412)
          : serve({ etag: `"${server.exchanges.length}"`, 'last-modified': modified });
      await assert.rejects(check(await open(server.url)), /has changed.*{ ignoreEtag: true }/);
      const image = await open(server.url, { ignoreEtag: true });
      await check(image);
      modified = LATER;
      await assert.rejects(check(image, MIB), /has changed/);
    });
  });

  describe('with credentials', () => {
    const withSecrets = (url) => `${url.replace('//', '//ann:s%40cret@')}?token=s3cret`;
    const headers = { 'X-Key': 's3cret' };

    it('sends them to its own origin, and to no other', async () => {
      const [front, store] = [await serve(BYTES), await serve(BYTES)];
      front.intercept = ({ request, refuse }) =>
        refuse(302, { location: request.url === '/moved' ? store.url : '/moved' });
      await check(await open(withSecrets(front.url), { headers }));
      assert.equal(front.exchanges.length, 2);
      for (const { request } of front.exchanges) {
        assert.equal(request.headers.authorization, `Basic ${btoa('ann:s@cret')}`);
        assert.equal(request.headers['x-key'], 's3cret');
      }
      assert.equal(store.exchanges.length, 2);
      for (const { request } of store.exchanges)
        assert.doesNotMatch(`${request.url} ${request.rawHeaders}`, /cret|authorization/i);
    });

    it('asks for a new signed address when the last has expired', async () => {
      const [front, store] = [await serve(BYTES), await serve(BYTES)];
      let query = '?X-Amz-Signature=a%2Fb';
      front.intercept = ({ refuse }) => refuse(307, { location: store.url + query });
      store.intercept = ({ request, refuse }) => !request.url.endsWith(query) && refuse(403);
      const image = await open(front.url, { retries: 0 });
      query = '?X-Amz-Signature=c';
      await check(image);
      assert.equal(front.exchanges.length, 2);
    });

    it('keeps them out of every error and name', async () => {
      const server = await serve(BYTES);
      const url = withSecrets(server.url);
      assert.equal(publicName(url), server.url);
      const failures = [];
      const fail = (...args) => open(...args).then(assert.fail, (error) => failures.push(error));
      for (server.intercept of [
        ({ request, response }) => response.writeHead(403, request.url).end(request.url),
        ({ request, refuse }) => refuse(302, { location: request.url }),
        ({ request, response }) => response.socket.end(`not HTTP ${request.url}`),
      ]) {
        await fail(url, { headers, retries: 0 });
      }
      await fail(url, { writable: true });
      await fail(url, { headers: { 'X-Key': 's3cret\n' } });
      await fail(url.replace('http', 'ftp'));
      await fail(url.replace('s%40', 's/'));
      assert.doesNotMatch(inspect(failures, { depth: 9 }), /cret/);
      assert.match(failures[1].message, /redirects more than 10 times/);
    });
  });
});
