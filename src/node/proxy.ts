import { once } from 'node:events';
import type { Socket } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { AddressRanges, isAddressRange } from '../common/address.js';
import { bareHost, PROXY_PASSWORD_ADVICE, parseProxyUrl, withoutFinalDot } from '../common/url.js';
import { fault } from '../http/faults.js';

const MAX_HEAD_LENGTH = 16_384;

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

/** The proxy that a request to `url` goes through, if any. */
export function proxyFor(url: URL, setting: string | undefined): URL | undefined {
  if (setting !== 'env') return setting === undefined ? undefined : new URL(setting);

  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const value = variable(name);
  if (!value || isExcluded(url, variable('NO_PROXY'))) return undefined;
  const proxy = parseProxyUrl(value.includes('://') ? value : `http://${value}`);
  if (proxy) return proxy;
  throw fault('network_error', url, `was not sent: ${name} is not an http or https URL`, {
    hint: `Correct ${name}, ${PROXY_PASSWORD_ADVICE}; SOCKS proxies are not supported.`,
  });
}

/** Asks the proxy at the other end of the socket for a tunnel to `url` (RFC 9110 §9.3.6). */
export async function openTunnel(socket: Socket, proxy: URL, url: URL): Promise<void> {
  const target = `${url.hostname}:${portOf(url)}`;
  const credentials = Buffer.from(percentDecode(`${proxy.username}:${proxy.password}`)).toString('base64');
  const authorization = proxy.username ? `Proxy-Authorization: Basic ${credentials}\r\n` : '';
  socket.write(`CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n${authorization}\r\n`);

  let head = '';
  while (!head.includes('\r\n\r\n') && head.length < MAX_HEAD_LENGTH) {
    await once(socket, 'readable');
    const chunk: Buffer | null = socket.read();
    if (chunk === null) break;
    head += chunk.toString('latin1');
  }
  const status = Number(/^HTTP\/1\.\d (\d{3})/.exec(head)?.[1]);
  if (status >= 200 && status < 300) return;

  const answer = status ? `answered ${status}` : 'gave no HTTP answer';
  throw fault('network_error', url, `failed: the proxy ${proxy.host} ${answer}`, {
    retryable: !status || status >= 500,
    hint:
      status === 407
        ? 'Put the right user name and password in the proxy URL.'
        : 'Check that the proxy can reach that host and port, and is allowed to.',
  });
}

function variable(name: string): string {
  return (process.env[name.toLowerCase()] || process.env[name] || '').trim();
}

// NO_PROXY lists `*`, names (with their subdomains), addresses and CIDR ranges, with or without a port.
function isExcluded(url: URL, noProxy: string): boolean {
  const host = withoutFinalDot(bareHost(url.hostname));
  return noProxy.split(/[\s,]+/).some((entry) => {
    const [, pattern = entry, port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
    if (port && Number(port) !== portOf(url)) return false;
    const name = withoutFinalDot(bareHost(pattern).toLowerCase()).replace(/^\*?\./, '');
    if (isAddressRange(name)) return new AddressRanges([name]).has(host);
    return name === '*' || host === name || host.endsWith(`.${name}`);
  });
}
