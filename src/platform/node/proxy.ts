// Decides which proxy a request goes through, from the `proxy` option and the environment.

import { inRanges, isAddressRange } from '../../common/ip.js';
import { bareHost, parseUrl, withoutFinalDot } from '../../common/url.js';
import { type Hint, option, say } from '../../errors/advice.js';
import { wrongOption } from '../../errors/options.js';
import { fault } from '../../http/faults.js';
import { envVariable, usesNodeEnvProxy } from './runtime.js';

const PROXY_PASSWORD_ADVICE = 'with any @, #, /, ? or \\ in its password percent-encoded';

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

/** The proxy that a request to `url` goes through, if any. */
export function proxyFor(url: URL, setting: string | false): URL | undefined {
  if (setting !== 'env') return setting ? new URL(setting) : undefined;

  const name = variableFor(url);
  const value = eitherCase(name);
  if (!value || isExcluded(url, eitherCase('NO_PROXY'))) return undefined;
  const proxy = parseProxyUrl(value.includes('://') ? value : `http://${value}`);
  if (proxy) return proxy;
  throw fault('network_error', url, `was not sent: ${name} is not an http or https URL`, {
    hint: `Correct ${name}, ${PROXY_PASSWORD_ADVICE}; SOCKS proxies are not supported.`,
  });
}

/** Suggests a proxy after a request has failed without one. */
export function proxyHint(url: URL, setting: string | false): Hint {
  if (!setting) return say`If this network needs a proxy, set ${option('proxy', 'env')} or the proxy's URL.`;
  const name = variableFor(url);
  return setting === 'env' && !eitherCase(name) ? `If this network needs a proxy, set ${name}.` : undefined;
}

function variableFor({ protocol }: URL): string {
  if (protocol !== 'https:') return 'HTTP_PROXY';
  // Node's `fetch` falls back to HTTP_PROXY for https. curl does not.
  const fallsBack = !eitherCase('HTTPS_PROXY') && eitherCase('HTTP_PROXY') && usesNodeEnvProxy();
  return fallsBack ? 'HTTP_PROXY' : 'HTTPS_PROXY';
}

function eitherCase(name: string): string {
  return envVariable(name.toLowerCase()) || envVariable(name);
}

// NO_PROXY lists `*`, names (with their subdomains), addresses and CIDR ranges, with or without a port.
function isExcluded(url: URL, noProxy: string): boolean {
  const host = withoutFinalDot(bareHost(url.hostname));
  return noProxy.split(/[\s,]+/).some((entry) => {
    const [, pattern = entry, port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
    if (port && Number(port) !== portOf(url)) return false;
    const name = withoutFinalDot(bareHost(pattern).toLowerCase()).replace(/^\*?\./, '');
    if (isAddressRange(name)) return inRanges([name])(host);
    return name === '*' || host === name || host.endsWith(`.${name}`);
  });
}

export function checkProxyOption(proxy: unknown = false): void {
  if (proxy !== false && proxy !== 'env' && !(typeof proxy === 'string' && parseProxyUrl(proxy)))
    throw wrongOption('proxy', `'env', false, or an http or https URL as a string, ${PROXY_PASSWORD_ADVICE}`);
}

/**
 * Refuses a URL with an `@` after its host. That happens when a password has an unescaped `/`, `?` or `#`. The parser
 * then takes the credentials for the host, and we would send them to DNS.
 */
function parseProxyUrl(text: string): URL | undefined {
  const url = parseUrl(text);
  const isValid =
    url && /^https?:$/.test(url.protocol) && !(url.pathname + url.search + url.hash).includes('@');
  return isValid ? url : undefined;
}
