import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Serves bytes by range on loopback. `intercept(exchange)` may answer a request itself, by
 * answering true; `exchange.serve(changes)` gives the proper answer, with some headers changed.
 */
export class RangeServer {
  exchanges = [];
  intercept = undefined;
  validators = { etag: '"one"' };

  constructor(bytes) {
    this.bytes = bytes;
    this.server = createServer((request, response) => void this.answer(request, response));
  }

  get origin() {
    return `http://127.0.0.1:${this.server.address().port}`;
  }

  get url() {
    return `${this.origin}/disc.img`;
  }

  /** The requests that have been neither answered nor given up. */
  get open() {
    return this.exchanges.filter(({ isClosed }) => !isClosed);
  }

  /** Leaves the requests that `matches` takes unanswered, until the function it answers is called. */
  hold(matches = () => true) {
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    this.intercept = (exchange) => (matches(exchange) ? gate : undefined);
    return () => {
      this.intercept = undefined;
      release();
    };
  }

  async answer(request, response) {
    const [, first = 0, last = Infinity] = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range) ?? [];
    const [start, end] = [Number(first), Math.min(this.bytes.length, Number(last) + 1)];
    const head = (changes) => {
      const headers = {
        'content-range': `bytes ${start}-${end - 1}/${this.bytes.length}`,
        'content-length': end - start,
        ...this.validators,
        ...changes,
      };
      const given = Object.entries(headers).filter(([, value]) => value !== undefined);
      return response.writeHead(206, Object.fromEntries(given));
    };
    const exchange = {
      request,
      response,
      start,
      end,
      head,
      body: this.bytes.subarray(start, end),
      covers: (offset) => start <= offset && offset < end,
      serve: (changes, body = exchange.body) => head(changes).end(body),
      refuse: (status, headers) =>
        response.writeHead(status, { 'content-length': 0, ...headers }).end(),
    };
    response.on('close', () => (exchange.isClosed = true));
    this.exchanges.push(exchange);
    if (!(await this.intercept?.(exchange))) exchange.serve();
  }
}

/** Returns a function that starts servers. They end with the test. */
export function useServers() {
  const servers = [];
  afterEach(() => {
    for (const { server } of servers.splice(0)) server.close().closeAllConnections();
  });
  return async (bytes) => {
    const started = new RangeServer(bytes);
    servers.push(started);
    await once(started.server.listen(0, '127.0.0.1'), 'listening');
    return started;
  };
}
