// An image's URL, and what may be shown or kept of it. No message here repeats what the user gave.

import { invalid } from '../../base/errors.js';

/** Query parameters that grant access and do not choose the object. */
const SIGNING_PARAMETER = new RegExp(
  `^(${[
    'x-amz-.*|awsaccesskeyid|signature|expires', // S3, and others that follow it
    'policy|key-pair-id', // CloudFront
    'x-goog-.*|googleaccessid', // Google Cloud Storage
    'sig|s[eptv]|spr|sip|sk(oid|tid|[estv])', // Azure
  ].join('|')})$`,
  'i',
);

export function isUrl(location: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(location);
}

export function isHttp({ protocol }: URL): boolean {
  return protocol === 'http:' || protocol === 'https:';
}

export function parseUrl(location: string): URL {
  if (!URL.canParse(location)) {
    throw invalid('the URL is not valid; percent-encode any / ? # or @ in a user name or password');
  }
  const url = new URL(location);
  if (isHttp(url)) return url;
  throw invalid(`cannot read ${url.protocol} URLs; give a path, or http(s)`);
}

/** Leaves out the user, the password and the query, any of which may be a credential. */
export function shownUrl(url: URL): string {
  return url.origin + url.pathname;
}

/** What names the object, so that a URL signed anew gives the same result. */
export function unsignedUrl(url: URL): string {
  const query = url.search
    .slice(1)
    .split('&')
    .filter((pair) => !SIGNING_PARAMETER.test(pair.split('=', 1)[0]));
  return `${shownUrl(url)}?${query.join('&')}`;
}

/** A name that is badly encoded serves as it is. */
export function decodedName(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
