// Opens a CONNECT tunnel through a proxy (RFC 9110 §9.3.6), and builds the errors for which the proxy is to blame.
import type { Socket } from 'node:net';
import { isSuccess } from '../../errors/create.js';
import { DiscoveryError } from '../../errors/discovery-error.js';
import { fault, isNotPermitted, isTlsFault, permissionFault, rootCause } from '../../http/faults.js';
import { retryAfterMs } from '../../http/status.js';
import { portOf } from './proxy.js';
import { builtin } from './runtime.js';
import type { TlsClient } from './tls.js';
import { createClient, UndiciMissing } from './undici.js';

/** Asks the proxy at the other end of the socket for a tunnel to `url`. */
export async function openTunnel(socket: Socket, proxy: URL, url: URL): Promise<Socket> {
  const target = `${url.hostname}:${portOf(url)}`;
  const credentials = Buffer.from(
    builtin('node:querystring').unescape(`${proxy.username}:${proxy.password}`),
  ).toString('base64');
  const headers = { host: target, ...(proxy.username && { 'proxy-authorization': `Basic ${credentials}` }) };
  const client = await createClient(proxy, async () => socket);

  return new Promise<Socket>((resolve, reject) => {
    client.dispatch(
      { method: 'CONNECT', path: target, headers },
      {
        onRequestStart() {},
        onRequestUpgrade(_controller, status, responseHeaders) {
          if (isSuccess(status)) return resolve(socket);
          reject(refusal(url, proxy, status, retryAfterMs(responseHeaders)));
        },
        onResponseError: (_controller, error) => reject(error),
      },
    );
  }).finally(() => client.destroy().catch(() => {}));
}

function refusal(url: URL, proxy: URL, status: number, retryAfterMs: number): DiscoveryError {
  return fault('network_error', url, `failed: the proxy ${proxy.host} answered ${status}`, {
    retryable: status === 408 || status === 429 || status >= 500,
    // Only a 407 is surely the proxy's doing. Any other status may mean that the provider cannot be reached.
    facts: { retryAfterMs, symptom: status === 407 && 'own_proxy' },
    hint:
      status === 407
        ? 'Put the right user name and password in the proxy URL.'
        : 'Check that the proxy can reach that host and port, and is allowed to.',
  });
}

/** Builds the error for a failure to reach the proxy, which says nothing about the provider. */
export function proxyFault(error: unknown, url: URL, proxy: URL, tls: TlsClient): Error {
  if (error instanceof DiscoveryError || error instanceof UndiciMissing) return error;
  const root = rootCause(error);
  if (isNotPermitted(root)) return permissionFault(root, url);
  const isTls = isTlsFault(root);
  return fault(
    isTls ? 'tls_error' : 'network_error',
    url,
    `failed at the proxy ${proxy.host}: ${root.text}`,
    {
      cause: error,
      retryable: !isTls,
      facts: { symptom: 'own_proxy' },
      hint: isTls ? tls.hint(root) : "Check the proxy's URL, and that the proxy is up.",
    },
  );
}
