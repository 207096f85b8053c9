import { getProxyForUrl } from 'proxy-from-env';
import { UsageError } from '../../support/errors.ts';

/** The proxy that the environment names for an origin, if any. */
export function proxyFor(origin: string): string | undefined {
  const proxy = getProxyForUrl(origin);
  if (proxy === '') return undefined;
  if (URL.canParse(proxy) && /^https?:/i.test(proxy)) return proxy;
  // The value is not shown, since it may hold a password.
  throw new UsageError(
    `The proxy for ${origin} is not an HTTP URL. Set HTTPS_PROXY or HTTP_PROXY to one like http://proxy:3128 ` +
      '(they go before ALL_PROXY), or add the host to NO_PROXY.',
  );
}
