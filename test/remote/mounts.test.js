import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipeline } from 'node:stream';
import { FileImage } from '../../dist/image/local/file-image.js';
import { assertBetween, noise } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { MIB } from '../support/opened-images.js';
import { attempt, CLI, discfs, run, shell, tryDiscfs, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

const FILES = [
  ...Array.from({ length: 40 }, (_, index) => ({ name: `f${index}`, data: noise(2000, index) })),
  { name: 'big', data: noise(24 * MIB) },
];

const NO_PROXIES = Object.fromEntries(
  ['http', 'https', 'all', 'no']
    .flatMap((kind) => [`${kind}_proxy`, `${kind.toUpperCase()}_PROXY`])
    .map((name) => [name, undefined]),
);

describe('remote images, from the command line', () => {
  const workspace = useWorkspace();
  const serve = useServers();
  let bytes, bigOffset;
  before(() => {
    ({ bytes } = buildUdf(FILES));
    bigOffset = bytes.indexOf(FILES.at(-1).data.subarray(4096, 4128)) - 4096;
  });

  function source() {
    const directory = workspace.directory('source');
    for (const { name, data } of FILES) writeFileSync(join(directory, name), data);
    return directory;
  }

  const info = (url, env, ...options) =>
    attempt(process.execPath, [CLI, 'info', '--json', ...options, url], {
      env: { ...NO_PROXIES, ...env },
    });
  const readMegabyte = (directory, at) =>
    ['dd', [`if=${directory}/big`, 'of=/dev/null', 'bs=1M', 'count=1', `skip=${at}`, 'iflag=fullblock']]; // prettier-ignore

  /** Serves www/disc.img, for the user ann; `locations` is more of the server's configuration. */
  async function startNginx({ locations = '', listen = '' } = {}) {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address();
    await once(probe.close(), 'close');
    chmodSync(workspace.root, 0o755);
    mkdirSync(workspace.path('www'));
    writeFileSync(workspace.path('www/disc.img'), bytes);
    utimesSync(workspace.path('www/disc.img'), 1e9, 1e9);
    writeFileSync(workspace.path('users'), 'ann:{PLAIN}s3cret\n');
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path temp;`,
    );
    writeFileSync(
      workspace.path('nginx.conf'),
      `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
       http { access_log access.log; ${paths.join(' ')} limit_conn_zone $server_port zone=all:1m;
         server { listen 127.0.0.1:${port} ${listen}; root www;
           auth_basic discs; auth_basic_user_file users; ${locations} } }`,
    );
    workspace.start('nginx', ['-p', workspace.root, '-c', 'nginx.conf', '-e', 'stderr']);
    const answers = () =>
      new Promise((resolve) => {
        const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy()));
        socket.on('error', () => resolve(false));
      });
    await until(answers, 'nginx');
    return `ann:s3cret@127.0.0.1:${port}`;
  }

  it('minds a SOCKS proxy only where no_proxy does not spare the host', async () => {
    const [{ url }, all_proxy] = [await serve(bytes), 'socks5h://ann:s3cret@127.0.0.1:1'];
    assert.equal((await info(url, { all_proxy, no_proxy: '127.0.0.1' })).status, 0);
    const { stderr } = await info(url, { all_proxy });
    assert.match(stderr, /^discfs: [^\n]*all_proxy is not .* no_proxy\n$/);
    assert.doesNotMatch(stderr, /cret/);
  });

  it('reaches a host whose one live address takes over 250 ms', async () => {
    // A listener whose queue is full drops a SYN, which is sent again after a second.
    const relay = `
import select, socket, sys, threading, time
listener = socket.create_server(('127.0.0.1', 0), backlog=0)
filler = socket.create_connection(listener.getsockname())
print(listener.getsockname()[1], flush=True)
while not any(line.split()[2:4] == ['0100007F:%04X' % listener.getsockname()[1], '02'] for line in open('/proc/net/tcp')): time.sleep(0.01)
time.sleep(0.6)
def relay(ends):
    while True:
        for end in select.select(ends, [], [])[0]:
            data = end.recv(65536)
            if not data: return
            ends[end is ends[0]].sendall(data)
listener.listen(64)
while True: threading.Thread(target=relay, args=([listener.accept()[0], socket.create_connection(('127.0.0.1', int(sys.argv[1])))],)).start()`;
    const { output } = workspace.start('python3', [
      '-c',
      relay,
      new URL((await serve(bytes)).url).port,
    ]);
    const port = await until(() => parseInt(output.stdout), 'the relay');
    const addresses = [
      { address: '127.0.0.1', family: 4 },
      { address: '::1', family: 6 },
    ];
    const resolver = workspace.path('resolver.cjs');
    writeFileSync(
      resolver,
      `require('dns').lookup = (_, __, done) => done(null, ${JSON.stringify(addresses)});`,
    );
    const env = { NODE_OPTIONS: `--require "${resolver}"` };
    const { status, stderr } = await info(`http://localhost:${port}/disc.img`, env, '--retries=0');
    assert.deepEqual([status, stderr], [0, '']);
  });

  it('leaves its pages what the chunks do not take of --cache-size', async function () {
    requires(this, 'fuse');
    const directory = await workspace.mount((await serve(bytes)).url, '--cache-size', '16M');
    await shell('cat "$1"/* >/dev/null', directory);
    const { cache, heldBytes } = JSON.parse(await discfs('stats', '--json', directory));
    assert.equal(cache.size, 16 * MIB);
    assertBetween(heldBytes.chunks, 1, 8 * MIB);
    assertBetween(cache.cachedBytes, MIB, 16 * MIB - heldBytes.chunks);
  });

  it('lets a slow read finish though its reader handles SIGHUP or SIGTERM', async function () {
    requires(this, 'fuse');
    const server = await serve(bytes);
    const directory = await workspace.mount(server.url);
    const reader = `
import ctypes, os, signal, sys
for number in signal.SIGHUP, signal.SIGTERM:
    signal.signal(number, lambda *_: None); signal.siginterrupt(number, False)
libc, buffer = ctypes.CDLL(None, use_errno=True), ctypes.create_string_buffer(4096)
print(libc.pread(os.open(sys.argv[1], os.O_RDONLY), buffer, 4096, ctypes.c_long(2 ** 21)), ctypes.get_errno())`;
    const release = server.hold(({ covers }) => covers(bigOffset + 2 ** 21));
    const { child, done } = workspace.start('python3', [
      '-c',
      reader,
      join(directory, FILES.at(-1).name),
    ]);
    await until(() => server.open.some(({ covers }) => covers(bigOffset + 2 ** 21)), 'the read');
    for (const signal of ['SIGHUP', 'SIGTERM']) child.kill(signal);
    // Long enough for the server to have looked at the reader twice.
    await sleep(1000);
    release();
    assert.equal((await done).stdout, '4096 0\n');
  });

  describe('against nginx', () => {
    beforeEach(function () {
      requires(this, 'nginx', 'fuse');
    });

    it('mounts through a redirect, shows no credential, and mounts again from disk', async () => {
      const host = await startNginx({ locations: 'location = /latest { return 302 /disc.img; }' });
      const url = `http://${host}/latest?X-Amz-Signature=s3cret`;
      const options = ['--cache-dir', workspace.path('cache'), '--header', 'X-Key: s3cret'];
      const fetched = () => readFileSync(workspace.path('access.log'), 'utf8').match(/" 206 /g).length; // prettier-ignore
      const first = await workspace.mount(url, ...options);
      await run('diff', ['-r', source(), first]);
      const processes = await shell('cat /proc/[0-9]*/cmdline 2>/dev/null || true');
      assert.ok(processes.includes(`/latest ${first}`));
      assert.match(mountsUnder(first)[0].source, /^http:..127.0.0.1:\d+.latest$/);
      await discfs('unmount', first);
      assert.equal((await attempt('grep', ['-r', 's3cret', workspace.path('cache')])).status, 1);

      const before = fetched();
      const second = await workspace.mount(url, ...options);
      await run('diff', ['-r', source(), second]);
      assert.equal(fetched() - before, 1);
    });

    it('fails reads once the image is replaced, and says why', async () => {
      const url = `http://${await startNginx()}/disc.img`;
      const directory = workspace.directory();
      const server = workspace.start(process.execPath, [CLI, 'mount', '-f', url, directory]);
      await until(() => server.output.stderr.includes('mounted'), 'the mount');
      await run(...readMegabyte(directory, 0));
      writeFileSync(workspace.path('new'), noise(bytes.length, 9));
      renameSync(workspace.path('new'), workspace.path('www/disc.img'));
      assert.match((await attempt(...readMegabyte(directory, 20))).stderr, /Input.output error/);
      await discfs('unmount', directory);
      const { stderr } = await server.done;
      assert.match(stderr, /disc.img has changed since it was opened/);
      assert.doesNotMatch(stderr, /s3cret/);
    });

    it('reads everything within a limit of two connections @slow', async () => {
      const host = await startNginx({ locations: 'limit_conn all 2; limit_rate 20m;' });
      await run('diff', ['-r', source(), await workspace.mount(`http://${host}/disc.img`)]);
    });

    it('checks certificates, tunnels through https_proxy, and refuses a downgrade or no ranges', async function () {
      requires(this, 'openssl');
      await shell(
        'cd "$1"; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert',
        workspace.root,
      );
      const host = await startNginx({
        listen: 'ssl',
        locations: `ssl_certificate cert; ssl_certificate_key key;
          location = /plain { return 302 ${(await serve(bytes)).url}; }
          location /whole/ { alias www/; max_ranges 0; }`,
      });
      const trust = { NODE_EXTRA_CA_CERTS: workspace.path('cert') };
      const proxy = await serve(bytes);
      let tunnels = 0;
      proxy.server.on('connect', ({ url }, client) => {
        tunnels++;
        client.write('HTTP/1.1 200 OK\r\n\r\n');
        pipeline(client, connect(url.split(':')[1], '127.0.0.1'), client, () => undefined);
      });
      const [good, untrusted, plain, whole] = await Promise.all([
        info(`https://${host}/disc.img`, { ...trust, https_proxy: proxy.origin }),
        info(`https://${host}/disc.img`),
        info(`https://${host}/plain`, trust),
        info(`https://${host}/whole/disc.img`, trust),
      ]);
      assert.equal(JSON.parse(good.stdout).label, 'TEST');
      assert.ok(tunnels > 0);
      assert.match(untrusted.stderr, /^discfs: cannot open https:.*self.signed certificate\n$/);
      assert.match(plain.stderr, /from https to plain http/);
      assert.match(whole.stderr, /ignores Range requests/);
    });
  });

  it('goes through the proxy in http_proxy, unless no_proxy says not to', async () => {
    const [server, proxy] = [await serve(bytes), await serve(bytes)];
    proxy.intercept = ({ request: { headers, url }, response }) => {
      assert.equal(url, server.url);
      const { 'proxy-authorization': password, ...rest } = headers;
      if (password !== `Basic ${btoa('pat:s3cret')}`) return response.writeHead(407).end();
      const relay = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      return request(url, { headers: rest }, relay).on('error', () => response.destroy()).end(); // prettier-ignore
    };
    const http_proxy = proxy.origin.replace('http://', 'pat:s3cret@');
    assert.equal((await info(server.url, { http_proxy, no_proxy: '127.0.0.1' })).status, 0);
    assert.equal(proxy.exchanges.length, 0);
    assert.equal((await info(server.url, { http_proxy })).status, 0);
    assert.ok(proxy.exchanges.length > 1);
    const refused = await info(server.url, { http_proxy: http_proxy.replace('pat', 'bob') });
    assert.match(refused.stderr, /^discfs: cannot open [^@]*407[^@]*$/);
  });

  it('serves ls, cat and extract', async () => {
    const { url } = await serve(bytes);
    const [directory, expected] = [workspace.path('out'), source()];
    const [listing] = await Promise.all([
      discfs('ls', url),
      shell('"$1" "$2" cat "$3" f7 | cmp - "$4/f7"', process.execPath, CLI, url, expected),
      discfs('extract', url, directory),
    ]);
    assert.equal(listing.trim().split('\n').length, FILES.length);
    await run('diff', ['-r', expected, directory]);
  });

  it('shares one cache directory between two mounts @slow', async function () {
    requires(this, 'fuse');
    const server = await serve(bytes);
    const expected = source();
    const mount = () => workspace.mount(server.url, '--cache-dir', workspace.path('cache'));
    const [first, second] = [await mount(), await mount()];
    const compare = (directory, name) => run('cmp', [join(expected, name), join(directory, name)]);
    await Promise.all([compare(first, 'f7'), compare(second, 'f7')]);
    await compare(first, 'big');
    await discfs('unmount', first);

    // What the first mount fetched can now reach the second only through the directory.
    server.intercept = ({ refuse }) => refuse(404);
    await compare(second, 'big');
    const { tiers } = JSON.parse(await discfs('stats', '--json', second));
    assert.ok(tiers.disk.hits > 0);
    await discfs('unmount', second);
  });

  it('takes headers from a file, and does not repeat a bad one', async () => {
    const server = await serve(bytes);
    writeFileSync(workspace.path('headers'), 'Cookie: a=1\r\n\nX-Key: s3cret\n');
    await discfs('info', '--header', `@${workspace.path('headers')}`, '--header', 'cookie: b=2', server.url); // prettier-ignore
    const { cookie, 'x-key': key } = server.exchanges.at(-1).request.headers;
    assert.deepEqual([cookie, key], ['a=1; b=2', 's3cret']);
    const { stderr } = await tryDiscfs('info', '--header', 'Bearer s3cret', server.url);
    assert.equal(stderr, 'discfs: --header takes "Name: value" or @FILE\n');
  });

  describe('mounted from a server that misbehaves', () => {
    beforeEach(function () {
      requires(this, 'fuse');
    });

    it('gives the right bytes through a mix of faults, and EIO where one lasts @slow', async () => {
      const server = await serve(bytes);
      const faults = [
        ({ response }) => response.destroy(),
        ({ refuse }) => refuse(502),
        ({ refuse }) => refuse(429),
        ({ head, body, response }) => head().write(body.subarray(0, 5000), () => response.destroy()) || true, // prettier-ignore
        () => true,
      ];
      server.intercept = (exchange) =>
        server.exchanges.length % 4 === 0 && faults.shift()?.(exchange);
      const [mixed, lasting] = [
        await workspace.mount(server.url, '--timeout', '1'),
        await workspace.mount(server.url, '--retries', '1'),
      ];
      await run('diff', ['-r', source(), mixed]);
      assert.equal(faults.length, 0);
      server.intercept = ({ covers, refuse }) => covers(bigOffset + 12.5 * MIB) && refuse(500);
      assert.match((await attempt(...readMegabyte(lasting, 12))).stderr, /Input.output error/);
      await run(...readMegabyte(lasting, 20));
    });

    it('answers others while a read hangs, and lets Ctrl-C and unmount through', async () => {
      const server = await serve(bytes);
      const directory = await workspace.mount(server.url, '--timeout', '600');
      await run('cmp', [join(source(), 'f1'), join(directory, 'f1')]);
      await run('ls', ['-l', directory]);
      server.hold();
      const asked = (at) => server.open.some(({ covers }) => covers(bigOffset + at * MIB));
      const readers = [
        workspace.start('tail', ['-c', '14M', join(directory, 'big')]),
        workspace.start(...readMegabyte(directory, 20)),
        workspace.start('dd', [...readMegabyte(directory, 15)[1], 'iflag=direct']),
      ];
      await until(() => [10, 15, 20].every(asked), 'the reads to hang');
      assert.match(await run('ls', ['-l', directory]), /f39/);
      await shell('dd if="$1/f1" iflag=direct status=none | cmp - "$2/f1"', directory, source());
      for (const { child, done } of readers) {
        child.kill('SIGINT');
        assert.equal((await done).signal, 'SIGINT');
      }
      await discfs('unmount', directory);
      await until(() => server.open.length === 0, 'the requests to be given up');
    });

    it('gives up the read-ahead of a place that the reader has left', async () => {
      const server = await serve(bytes);
      const directory = await workspace.mount(server.url, '--timeout', '600');
      const isAhead = ({ start }) => start >= bigOffset + 8 * MIB && start < bigOffset + 16 * MIB;
      server.hold(isAhead);
      // Each direct read is one request, whatever the kernel would make of a buffered one. Two in a
      // row earn the first window, which is the same at any speed, and two elsewhere are a seek.
      const reader = `
import mmap, os, sys
file, buffer = os.open(sys.argv[1], os.O_RDONLY | os.O_DIRECT), mmap.mmap(-1, 2 ** 17)
for end in 8 << 20, 20 << 20:
    for offset in end - 2 * len(buffer), end - len(buffer): os.preadv(file, [buffer], offset)
    input()`;
      const { child } = workspace.start('python3', ['-c', reader, join(directory, 'big')], {
        stdio: ['pipe', 'ignore', 'ignore'],
      });
      const large = () => server.open.filter((exchange) => isAhead(exchange) && exchange.body.length >= 128 * 1024); // prettier-ignore
      await until(() => large().length > 0, 'read-ahead');
      child.stdin.write('\n');
      await until(() => large().length === 0, 'it to be given up');
      assert.equal(child.exitCode, null);
    });

    it('takes a file on another FUSE mount as a slow path, and reads it right', async () => {
      const server = await serve(bytes);
      const path = join(await workspace.mount(server.url, '--raw'), 'image.raw');
      const file = await FileImage.open(path);
      await file.close();
      assert.equal(file.storage, 'network');
      await run('diff', ['-r', source(), await workspace.mount(path)]);
    });
  });
});
