// How connections are made: directly or through the environment's proxy, and to which address.

import { buildConnector, Client, EnvHttpProxyAgent, Pool, type Dispatcher } from 'undici';
import { codeOf, DiscfsError, invalid } from '../../base/errors.js';
import { isHttp, isUrl } from './address.js';
import { onread } from './receive-buffers.js';

/** Stands for a proxy that cannot be used. Nothing connects to it. */
const UNUSABLE = 'https://unusable-proxy.invalid';

/** A proxy that we cannot speak to is an error only for a request that `no_proxy` sends to it. */
export function dispatcherFor(url: URL, timeoutMs: number): Dispatcher {
  const faults = new Map<string, DiscfsError>();
  const proxyFor = (scheme: 'http' | 'https'): string => {
    const proxy = proxyOf(scheme);
    if (typeof proxy === 'string') return proxy;
    const standIn = `${UNUSABLE}:${faults.size + 1}`;
    faults.set(standIn, proxy);
    return standIn;
  };
  return new EnvHttpProxyAgent({
    httpProxy: url.protocol === 'http:' ? proxyFor('http') : '',
    httpsProxy: proxyFor('https'),
    clientFactory(proxy, options) {
      const fault = faults.get(proxy.origin);
      return fault
        ? new Client(proxy, { connect: (_, callback) => callback(fault, null) })
        : new Pool(proxy, options);
    },
    // Many proxies tunnel only to port 443.
    proxyTunnel: false,
    connect: connectorFor(timeoutMs),
    requestTls: { timeout: timeoutMs },
    headersTimeout: 0,
    bodyTimeout: 0,
  });
}

/**
 * Node gives up each of a host's addresses but the last after 250 ms. That gets past a dead route
 * quickly, but also past the only live one to a distant host. So after that, each gets its time.
 */
function connectorFor(timeout: number): buildConnector.connector {
  const slowConnect = buildConnector({
    timeout,
    onread,
    autoSelectFamilyAttemptTimeout: Math.max(250, Math.floor(timeout / 3)),
  });
  let connect = buildConnector({ timeout, onread });
  return (options, callback) => {
    const used = connect;
    used(options, (...outcome) => {
      if (used === slowConnect || !hasTimedOut(outcome[0])) callback(...outcome);
      else (connect = slowConnect)(options, callback);
    });
  };
}

function hasTimedOut(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.some(hasTimedOut);
  return codeOf(error) === 'ETIMEDOUT' || codeOf(error) === 'UND_ERR_CONNECT_TIMEOUT';
}

/** Empty for none. A variable's value may hold a password, so no message shows it. */
function proxyOf(scheme: 'http' | 'https'): string | DiscfsError {
  const name = [`${scheme}_proxy`, 'all_proxy']
    .flatMap((lower) => [lower, lower.toUpperCase()])
    .find((candidate) => process.env[candidate]);
  const value = name && process.env[name];
  if (!value) return '';
  const url = isUrl(value) ? value : `http://${value}`;
  if (URL.canParse(url) && isHttp(new URL(url))) return url;
  const advice = 'unset it, or list the host in no_proxy';
  return invalid(`${name} is not the URL of an http or https proxy; ${advice}`);
}
